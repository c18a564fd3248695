// Package config loads and validates the service's settings. Flags override
// STREAMER_* variables, which override the YAML file. No setting can change a
// decision: those come from events alone.
package config

import "time"

// Config is every setting of the service.
type Config struct {
	// Data is the folder for the checkpoint and the embedded broker's log.
	Data string `yaml:"data"`
	// SigningKey names a PEM file with the Ed25519 key that signs evidence. Without it, one is made in Data.
	SigningKey string `yaml:"signing_key"`
	// Prefix names the streams, subjects and topics.
	Prefix string `yaml:"prefix"`
	Bus    Bus    `yaml:"bus"`
	// Listen is the embedded broker's address, used when Bus.URL is empty.
	Listen   string   `yaml:"listen"`
	Embedded Embedded `yaml:"embedded"`

	// Create allows missing streams and topics to be created.
	Create bool `yaml:"create"`
	// Shards is the number of Kafka partitions to create. Zero means one, or as
	// many as the input has at first start.
	Shards int `yaml:"shards"`
	// Replicas is for the streams and topics created. Zero is the broker's default, but three on a Kafka cluster whose default is one.
	Replicas int `yaml:"replicas"`
	// Standby makes an instance follow the Kafka partitions of the others too.
	Standby bool `yaml:"standby"`

	// Keep is how long an ended lot keeps its details. Zero is for ever.
	Keep time.Duration `yaml:"keep"`
	// Overdue is how long a test may be open before test.overdue. Zero is never.
	Overdue time.Duration `yaml:"overdue"`
	// Reissue is how long after its last request an unclaimed test is requested again. Zero is never.
	Reissue time.Duration `yaml:"reissue"`
	// MinFreeMB is the free disk space below which intake pauses.
	MinFreeMB int `yaml:"min_free_mb"`

	HTTP HTTP `yaml:"http"`
	Log  Log  `yaml:"log"`

	Bridges []Bridge `yaml:"bridges"`
	Outputs []Output `yaml:"outputs"`
}

// Bus says how to reach a broker.
type Bus struct {
	// URL is scheme://host:port[,host:port], with kafka or, for NATS, nats, tls, ws or wss.
	URL      string `yaml:"url"`
	User     string `yaml:"user"`
	Password Secret `yaml:"password"`
	// SASL is Kafka's mechanism: plain, scram-sha-256, scram-sha-512 or oauthbearer.
	SASL string `yaml:"sasl"`
	// Token, Credentials and NKey are for NATS. The last two name files.
	Token       Secret `yaml:"token"`
	Credentials string `yaml:"credentials"`
	NKey        string `yaml:"nkey"`
	TLS         TLS    `yaml:"tls"`

	// Domain names the JetStream to use from a leaf node. APIPrefix is instead the
	// subject under which another account's JetStream API is imported.
	Domain    string `yaml:"domain"`
	APIPrefix string `yaml:"api_prefix"`
	// InboxPrefix replaces _INBOX in the subjects on which NATS answers.
	InboxPrefix string `yaml:"inbox_prefix"`
	// MaxStreamMB is the size limit of each NATS stream that is created. Zero is none.
	MaxStreamMB int `yaml:"max_stream_mb"`

	// SessionTimeout is how long Kafka waits for a silent instance before it moves
	// that one's partitions. Zero is 6 seconds.
	SessionTimeout time.Duration `yaml:"session_timeout"`
	OAuth          OAuth         `yaml:"oauth"`
}

// TLS secures a connection to a broker. CA, Cert and Key name PEM files; giving
// any of them turns TLS on.
type TLS struct {
	Enabled    bool   `yaml:"enabled"`
	CA         string `yaml:"ca"`
	Cert       string `yaml:"cert"`
	Key        string `yaml:"key"`
	ServerName string `yaml:"server_name"`

	// Pinned trusts exactly the first certificate in CA, whatever names it has. No
	// file or variable sets it: it is how the embedded broker is reached.
	Pinned bool `yaml:"-"`
}

// HTTP configures the line view, the API, the metrics and the health routes.
type HTTP struct {
	Addr string `yaml:"addr"`
	// Token is required on any address but loopback, unless Open waives it.
	Token Secret `yaml:"token"`
	Open  bool   `yaml:"open"`
	// Write lets callers send events. They must show WriteToken, which also reads,
	// unless the address is loopback and there is no token at all.
	Write      bool   `yaml:"write"`
	WriteToken Secret `yaml:"write_token"`
	// Cert and Key name PEM files, and turn TLS on.
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
}

// Log configures the service's own log.
type Log struct {
	Level  string `yaml:"level"`  // debug, info, warn or error
	Format string `yaml:"format"` // text or json
}

// Default returns the settings that apply when nothing is given.
func Default() Config {
	return Config{
		Data:      "streamer-data",
		Prefix:    "chips",
		Listen:    "127.0.0.1:4222",
		Create:    true,
		Standby:   true,
		Overdue:   5 * time.Minute,
		MinFreeMB: 256,
		HTTP:      HTTP{Addr: "127.0.0.1:8470"},
		Log:       Log{Level: "info", Format: "text"},
	}
}
