// Package outbound sends decisions on to a site's own subjects, topics and
// webhooks, in the site's own shape. A forwarding shard reads the output log
// for it, so however slow the receiver, the line does not wait.
package outbound

import (
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/broker"
)

var (
	headerName = regexp.MustCompile(`^[A-Za-z0-9_.-]+$`)
	// Brokers and HTTP act on these headers, or we write them.
	reservedHeader = regexp.MustCompile(`(?i)^((nats|webhook|streamer)-.*|status|host|content-length|transfer-encoding|connection)$`)
	// A control character could end a header and begin another, so it is percent-encoded.
	control = regexp.MustCompile(`\p{Cc}`)
)

// Output is a compiled output: which decisions it takes, and their shape. It is
// safe for concurrent use.
type Output struct {
	name       string
	types      []event.Type // empty for all
	checkTopic func(string) error
	warnings   []string
	webhook    *webhook // nil for a broker
	// sending is held from the judging of a decision until it has been sent. The shards share it,
	// since each has its own lots. Resend has it alone, or a revocation could overtake its certificate.
	sending sync.RWMutex

	topic   func(*mapping.Scope) (string, error)
	key     *mapping.Template // nil for the lot
	headers []header
	body    any // a JSON tree with templates for its texts; nil for the decision as it is
}

type header struct {
	name  string
	value *mapping.Template
}

// New compiles an output. checkTopic refuses the topics that its broker does.
func New(c config.Output, checkTopic func(string) error) (*Output, error) {
	o := &Output{name: c.Name, checkTopic: checkTopic}
	if err := o.compile(c); err != nil {
		return nil, fmt.Errorf("output %s: %w", c.Name, err)
	}
	return o, nil
}

func (o *Output) compile(c config.Output) (err error) {
	for _, name := range c.Types {
		t := event.Type(strings.ToLower(name))
		if !slices.Contains(decisionTypes, t) {
			return fmt.Errorf("types has %q; each must be one of %v", name, decisionTypes)
		}
		o.types = append(o.types, t)
	}
	if c.Webhook != (config.Webhook{}) {
		if o.webhook, err = newWebhook(c.Webhook); err != nil {
			return err
		}
	}
	// A constant topic is no template, and so may be named data.certificates.
	o.topic = func(*mapping.Scope) (string, error) { return c.Topic, nil }
	if strings.Contains(c.Topic, "${") {
		t, err := o.template(c.Topic)
		if err != nil {
			return fmt.Errorf("topic: %w", err)
		}
		o.topic = func(s *mapping.Scope) (string, error) { return t.Text(s, event.LotToken) }
	}
	if c.Key != "" {
		if o.key, err = o.template(c.Key); err != nil {
			return fmt.Errorf("key: %w", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Headers)) {
		if !headerName.MatchString(name) || reservedHeader.MatchString(name) {
			return fmt.Errorf("headers: %q is reserved, or has more than letters, digits, '.', '_' and '-'", name)
		}
		value, err := o.template(c.Headers[name])
		if err != nil {
			return fmt.Errorf("headers.%s: %w", name, err)
		}
		o.headers = append(o.headers, header{name, value})
	}
	o.body, err = o.compileBody(c.Body)
	return err
}

// Resume lets a webhook be tried again after it has answered 410 Gone.
func (o *Output) Resume() {
	if o.webhook != nil {
		o.webhook.gone.Store(false)
	}
}

// Endpoint returns a webhook's scheme and host, and nil for a broker.
func (o *Output) Endpoint() *url.URL {
	if o.webhook == nil {
		return nil
	}
	return &url.URL{Scheme: o.webhook.url.Scheme, Host: o.webhook.url.Host}
}

// Close drops a webhook's idle connections.
func (o *Output) Close() {
	if o.webhook != nil {
		o.webhook.transport.CloseIdleConnections()
	}
}

// Takes reports whether the output sends decisions of a type.
func (o *Output) Takes(t event.Type) bool { return len(o.types) == 0 || slices.Contains(o.types, t) }

// Shaped is a decision in an output's shape.
type Shaped struct {
	broker.SiteMessage
	// ID is the decision's CloudEvents id.
	ID string
}

// Shape gives a decision, as it stands in the output log, the output's shape.
func (o *Output) Shape(decision []byte, trace event.Trace) (m Shaped, err error) {
	parsed, err := mapping.Parse(decision)
	if err != nil {
		return m, err
	}
	var scope mapping.Scope
	scope.SetBody(parsed)
	envelope, _ := parsed.(map[string]any)
	m.ID, _ = envelope["id"].(string)
	m.Key, _ = envelope["subject"].(string)

	if m.Topic, err = o.topic(&scope); err != nil {
		return m, fmt.Errorf("topic: %w", err)
	}
	if m.Topic != "" && o.checkTopic(m.Topic) != nil {
		return m, fmt.Errorf("topic is %s, which the broker does not allow", mapping.Show(m.Topic))
	}
	if o.key != nil {
		if m.Key, err = o.key.Text(&scope, nil); err != nil {
			return m, fmt.Errorf("key: %w", err)
		}
	}
	contentType := "application/cloudevents+json"
	if m.Body = decision; o.body != nil {
		contentType = "application/json"
		if m.Body, err = o.fillBody(&scope); err != nil {
			return m, err
		}
	}
	m.Headers, err = o.fillHeaders(&scope, append(trace.Headers(), event.Header{Key: "content-type", Value: contentType}))
	return m, err
}

// fillHeaders adds the output's own headers, which replace ours of their name.
func (o *Output) fillHeaders(scope *mapping.Scope, headers []event.Header) ([]event.Header, error) {
	for _, h := range o.headers {
		value, err := h.value.Text(scope, nil)
		if err != nil {
			return nil, fmt.Errorf("headers.%s: %w", h.name, err)
		}
		headers = slices.DeleteFunc(headers, func(ours event.Header) bool { return strings.EqualFold(ours.Key, h.name) })
		value = control.ReplaceAllStringFunc(strings.ToValidUTF8(value, "\ufffd"), event.LotToken)
		headers = append(headers, event.Header{Key: h.name, Value: value})
	}
	return headers, nil
}
