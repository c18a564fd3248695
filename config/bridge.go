package config

import "time"

// Bridge reads a site's own subject or topic and turns its messages into events.
type Bridge struct {
	// Name keys the bridge's position and memory: a new name starts afresh.
	Name string `yaml:"name"`
	// Bus is the site's broker. Without a URL it is the service's own.
	Bus Bus `yaml:"bus"`
	// Topic is a Kafka topic, a NATS subject filter, an MQTT topic or filter, an AMQP address,
	// or a pattern for the files of a folder.
	Topic string `yaml:"topic"`
	// Capture names a stream to create for NATS subjects that no stream holds.
	Capture string `yaml:"capture"`
	// ClientID names the session on an MQTT broker. Empty is streamer-PREFIX-NAME.
	ClientID string `yaml:"client_id"`
	// Registry has the schemas of messages in Avro.
	Registry Registry `yaml:"registry"`

	// Placeholders are texts that stand for an unread id, such as NOREAD.
	Placeholders []string `yaml:"placeholders"`
	Verdicts     Verdicts `yaml:"verdicts"`
	// Encoding names the code page of the site's messages and files, such as
	// shift_jis. Empty is UTF-8.
	Encoding string `yaml:"encoding"`
	// HeaderLine is the line of a table's header, from 1. Zero finds it.
	HeaderLine int `yaml:"header_line"`
	// Rules are tried in order, and the first that matches applies. Without any,
	// the messages are our own events, and pass through unchanged.
	Rules []Rule `yaml:"rules"`
}

// Verdicts lists a site's words or bin numbers. Good and Bad replace the
// contract's words; a result among Error becomes test.failed.
type Verdicts struct {
	Good  []string `yaml:"good"`
	Bad   []string `yaml:"bad"`
	Error []string `yaml:"error"`
}

// Rule says what to do with the messages that match it. When and Each are
// expressions; other text may hold expressions as ${...}.
type Rule struct {
	Name string `yaml:"name"`
	// When selects messages. Empty selects all.
	When string `yaml:"when"`
	// Each gives a list or an object; Remember and Emit then apply to every item
	// or key of it, in order.
	Each     string     `yaml:"each"`
	Remember []Remember `yaml:"remember"`
	Emit     []Emit     `yaml:"emit"`
	Ignore   bool       `yaml:"ignore"`
	// Refuse rejects the message, giving this text as the cause.
	Refuse string `yaml:"refuse"`
	// Rules, with Each and in place of Remember and Emit, are tried on every item.
	// They have no Each or Rules of their own.
	Rules []Rule `yaml:"rules"`
}

// Remember stores a value for later messages of the same partition.
type Remember struct {
	Key   string `yaml:"key"`
	Value string `yaml:"value"`
}

// Emit gives the fields of one event.
type Emit struct {
	Type      string `yaml:"type"`
	Lot       string `yaml:"lot"`
	Chip      string `yaml:"chip"`
	A         string `yaml:"a"`
	B         string `yaml:"b"`
	ASays     string `yaml:"a_says"`
	BSays     string `yaml:"b_says"`
	Jig       string `yaml:"jig"`
	Attempt   string `yaml:"attempt"`
	Reason    string `yaml:"reason"`
	Size      string `yaml:"size"`
	MaxBad    string `yaml:"max_bad"`
	EarlyStop string `yaml:"early_stop"`
	OneWay    string `yaml:"one_way"`
	Jigs      string `yaml:"jigs"`
	Strategy  string `yaml:"strategy"`
	Grade     string `yaml:"grade"`
	Risk      string `yaml:"risk"`
	JigError  string `yaml:"jig_error"`
	Revision  string `yaml:"revision"`
	Test      string `yaml:"test"`
	Confirm   string `yaml:"confirm"`
	By        string `yaml:"by"`
	Lease     string `yaml:"lease"`
	ExactIDs  string `yaml:"exact_ids"`

	MaxInsertions string `yaml:"max_insertions"`
	// Labels has a text, which may hold expressions, under each name.
	Labels map[string]string `yaml:"labels"`
}

// Output sends decisions to a site's own subject or topic, or to a webhook.
type Output struct {
	// Name keys the output's position: a new name starts afresh.
	Name string `yaml:"name"`
	// Types are the decisions and notices to send. Empty sends all.
	Types []string `yaml:"types"`
	// Start is where a new output begins: StartOldest, as if empty, or StartNow.
	Start string `yaml:"start"`

	Webhook Webhook `yaml:"webhook"`

	// Bus is the site's broker. Without a URL it is the service's own.
	Bus   Bus    `yaml:"bus"`
	Topic string `yaml:"topic"`
	// Key is the Kafka record's key. Empty is the lot.
	Key string `yaml:"key"`

	Headers map[string]string `yaml:"headers"`
	// Body is a tree of maps, lists and scalars, sent as JSON. Nil sends the
	// decision's CloudEvent as it is.
	Body any `yaml:"body"`
}

// The values of Output.Start.
const (
	StartOldest = "oldest"
	StartNow    = "now"
)

// Webhook is an HTTP endpoint that receives decisions.
type Webhook struct {
	// URL is a secret because its path or query often is one.
	URL Secret `yaml:"url"`
	// Secret signs each request: whsec_ and a key in base64, or any other text.
	Secret Secret `yaml:"secret"`
	// PreviousSecret adds a second signature while the receiver changes to a new Secret.
	PreviousSecret Secret `yaml:"previous_secret"`
	// Token is sent as a bearer token.
	Token Secret `yaml:"token"`
	// Timeout bounds one request. Zero is 15 seconds.
	Timeout time.Duration `yaml:"timeout"`
	TLS     TLS           `yaml:"tls"`
}

func (o Output) isWebhook() bool { return o.Webhook.URL.Reveal() != "" }
