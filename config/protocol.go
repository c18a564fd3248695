package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

// protocol holds the rules for the settings of one kind of broker.
type protocol struct {
	name    string
	ports   map[string]string // by URL scheme: the default port, or "" if there is none
	own     string            // what follows <prefix>.in in the service's own topics
	schemes string            // for the error that lists them all
	// userInURL: a login without a password is a user, not a token. sessions: a bridge may have a client_id.
	userInURL, sessions bool
	// suffix, if not nil, says what may follow the last server, from its / or ? on.
	suffix func(string) bool
	// subject writes a topic or filter as a NATS subject, for finding overlaps.
	subject *strings.Replacer
	// filter is what a bridge may read, and topic what an output may write, with text in place of its expressions.
	filter, topic syntax

	bus func(Bus) error
	// home checks it as the service's own bus. It is nil for a protocol that keeps no log.
	home func(Config) error
}

// syntax is a pattern, and the same in words for an error.
type syntax struct {
	*regexp.Regexp
	rule string
}

// protocols begins with that of the embedded broker.
var protocols = []protocol{natsProtocol, kafkaProtocol, mqttProtocol, amqpProtocol, folderProtocol}

// Protocol names what the URL's scheme stands for, such as "nats" or "kafka".
// Without a URL it is that of the embedded broker. It is "http" for a bridge with
// "bus: http", whose messages are posted to the service.
func (b Bus) Protocol() string {
	if strings.EqualFold(b.URL, "http") {
		return "http"
	}
	return b.protocol().name
}

func (b Bus) protocol() protocol {
	scheme, _, _ := strings.Cut(b.URL, "://")
	return protocols[max(0, slices.IndexFunc(protocols, func(p protocol) bool { _, ok := p.ports[scheme]; return ok }))]
}

// refuseIf returns an error if a fault was found.
func refuseIf(found bool, format string, args ...any) error {
	if found {
		return fmt.Errorf(format, args...)
	}
	return nil
}

var (
	kafkaTopic  = syntax{regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`), "a Kafka topic has letters, digits, '.', '_' and '-', and no wildcard"}
	natsSubject = syntax{regexp.MustCompile(`^[^\s\pC.*>]+(\.[^\s\pC.*>]+)*$`), "it must be a NATS subject without wildcards, such as jigs.${data.slot}"}
	natsFilter  = syntax{regexp.MustCompile(`^(([^\s\pC.*>]+|\*)\.)*([^\s\pC.*>]+|\*|>)$`), "it must be a NATS subject such as factory.line1.>"}
)

var natsProtocol = protocol{
	name: "nats", ports: map[string]string{"nats": "4222", "tls": "4222", "ws": "80", "wss": "443"}, own: ".>",
	schemes: "nats://, tls:// (NATS over TLS), ws:// or wss:// (NATS over WebSocket)",
	subject: strings.NewReplacer(), filter: natsFilter, topic: natsSubject,
	bus: func(b Bus) error {
		subject := func(key, value string) error {
			return refuseIf(value != "" && !natsSubject.MatchString(value), "%s is %q; it must be a NATS subject without wildcards", key, value)
		}
		return cmp.Or(refuseIf(b.SASL != "", "bus.sasl is for Kafka; remove it for NATS"),
			refuseIf(b.SessionTimeout != 0 || b.OAuth != OAuth{}, "bus.session_timeout and bus.oauth are for Kafka; remove them for NATS"),
			refuseIf(b.Domain != "" && b.APIPrefix != "", "bus.domain and bus.api_prefix both say where JetStream is; give one"),
			refuseIf(strings.Contains(b.Domain, "."), "bus.domain is %q; a domain has no dot", b.Domain),
			subject("bus.domain", b.Domain), subject("bus.api_prefix", strings.TrimSuffix(b.APIPrefix, ".")), subject("bus.inbox_prefix", b.InboxPrefix),
			refuseIf(b.MaxStreamMB < 0 || b.MaxStreamMB > math.MaxInt32, "bus.max_stream_mb is %d; give a size in MiB, or 0 for no limit", b.MaxStreamMB))
	},
	home: func(c Config) error {
		return errors.Join(refuseIf(c.Shards > 1, "shards is for Kafka; on NATS, give each further line a prefix of its own"),
			refuseIf(c.Replicas > 5 && c.Bus.URL != "", "replicas is %d; JetStream allows 5 at most", c.Replicas))
	},
}

var kafkaProtocol = protocol{
	name: "kafka", ports: map[string]string{"kafka": ""}, schemes: "kafka://", userInURL: true,
	subject: strings.NewReplacer(), filter: kafkaTopic, topic: kafkaTopic,
	bus: func(b Bus) error {
		if logins := b.logins(); len(logins) > 0 && b.User == "" {
			return fmt.Errorf("%s is for NATS; for Kafka give bus.sasl, bus.user and bus.password", logins[0])
		}
		login := refuseIf(b.SASL != "" && b.User == "", "bus.sasl needs bus.user and bus.password")
		if b.SASL == "oauthbearer" {
			login = cmp.Or(refuseIf(b.User != "", "bus.sasl oauthbearer takes no bus.user; give bus.oauth"), b.OAuth.validate())
		} else if b.OAuth != (OAuth{}) {
			login = errors.New("bus.oauth needs bus.sasl: oauthbearer")
		}
		return cmp.Or(login, refuseIf(b.Domain+b.APIPrefix+b.InboxPrefix != "" || b.MaxStreamMB != 0,
			"bus.domain, bus.api_prefix, bus.inbox_prefix and bus.max_stream_mb are for NATS; remove them for Kafka"),
			refuseIf(b.SessionTimeout != 0 && (b.SessionTimeout < time.Second || b.SessionTimeout > 5*time.Minute),
				"bus.session_timeout is %s; it must be from 1s to 5m", b.SessionTimeout),
			refuseIf(b.User != "" && !slices.Contains([]string{"plain", "scram-sha-256", "scram-sha-512"}, b.SASL),
				"bus.sasl must be plain, scram-sha-256 or scram-sha-512 to log in to Kafka"))
	},
	home: func(Config) error { return nil },
}
