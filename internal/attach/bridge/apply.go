package bridge

import (
	"bytes"
	"fmt"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/pipeline"
)

const (
	// maxFanOut bounds a message's JSON values, and the events and notes that
	// they give.
	maxFanOut = 10_000
	// maxQuotes is how many of one message's refusals quote it.
	maxQuotes = 16
)

var errFanOut = fmt.Errorf("%w: a message may hold %d values and give %[2]d events", mapping.ErrOverLimit, maxFanOut)

// Apply maps one message, and returns an outcome for each JSON value in it.
// The only errors are those of memory.
func (b *Bridge) Apply(record pipeline.Record, memory pipeline.Memory) ([]Outcome, error) {
	p := pass{Bridge: b, record: record, store: store{memory: memory}}
	p.scope = mapping.Scope{
		Topic: record.Topic, Key: string(record.Key), Time: sortable(record.Time), Headers: record.Headers, Recall: p.store.recall,
	}
	var outcomes []Outcome
	for d := range documents(record.Value) {
		p.raw, p.outcome = d.Raw, Outcome{trace: traceOf(record.Headers, d.Value)}
		full := len(outcomes) == maxFanOut
		if full {
			p.refuse(rejection(event.OverLimit, errFanOut))
		} else {
			p.document(d.Value)
		}
		if outcomes = append(outcomes, p.outcome); full || p.scope.Exhausted() {
			break
		}
	}
	return outcomes, p.store.err
}

// sortable writes a time so that it compares as text. A sample from a file has
// none, and must not be taken for history by a rule that skips it.
func sortable(t time.Time) string {
	if t.IsZero() {
		return "9999-12-31T23:59:59Z"
	}
	return t.UTC().Format(time.RFC3339)
}

// traceOf prefers the headers to a structured CloudEvent's attributes.
func traceOf(headers []event.Header, body any) event.Trace {
	if t := event.TraceOf(headers); t.Parent != "" {
		return t
	}
	object, _ := body.(map[string]any)
	parent, _ := object["traceparent"].(string)
	state, _ := object["tracestate"].(string)
	return event.TraceOf(event.Trace{Parent: parent, State: state}.Headers())
}

// pass is the work on one message.
type pass struct {
	*Bridge
	record       pipeline.Record
	scope        mapping.Scope
	store        store
	made, quotes int

	// The JSON value in hand.
	raw     []byte
	outcome Outcome
}

func (p *pass) document(body any) {
	p.scope.SetBody(body)
	r, err := p.match()
	if r != nil {
		p.outcome.Rule = r.name
	}
	unreadable, isUnreadable := body.(mapping.Unreadable)
	switch {
	case r != nil && err == nil && r.ignore:
		// By its topic, key or headers, even what is not JSON can be ignored.
	case isUnreadable:
		if r != nil && err == nil {
			for _, n := range r.notes {
				_ = p.remember(n) // It forgets; the one refusal below says why.
			}
		}
		p.outcome.Rule = ""
		p.refuse(rejection(event.Malformed, unreadable.Cause))
	case err != nil:
		p.refuse(rejection(event.InvalidField, fmt.Errorf("when: %w", err)))
	case r == nil:
		p.refuse(&event.Rejection{Reason: event.UnknownType, Detail: fmt.Sprintf(
			"no rule matches this message on %s; add one, or end the rules with \"- ignore: true\"", mapping.Show(p.record.Topic))})
	case r.refuse != nil:
		cause, err := r.refuse.Text(&p.scope, nil)
		if err != nil {
			cause = "refuse: " + err.Error()
		}
		p.refuse(&event.Rejection{Reason: event.InvalidField, Detail: cause})
	default:
		p.fanOut(r)
	}
}

// match returns the first rule that matches or cannot be judged, if any.
func (p *pass) match() (*rule, error) {
	for i := range p.rules {
		r := &p.rules[i]
		if r.when == nil {
			return r, nil
		}
		value, err := r.when.Value(&p.scope)
		matches, isBool := value.(bool)
		if !isBool && value != nil {
			err = fmt.Errorf("%s is %s; it must be true or false", r.when, mapping.Show(value))
		}
		if matches || err != nil {
			return r, err
		}
	}
	return nil, nil
}

func (p *pass) fanOut(r *rule) {
	items, err := p.items(r)
	if err != nil {
		p.refuse(rejection(event.InvalidField, fmt.Errorf("each: %w", err)))
		return
	}
	size := len(items) * (len(r.emits) + len(r.notes))
	if p.made+size > maxFanOut {
		p.refuse(rejection(event.OverLimit, errFanOut))
		return
	}
	p.made += size
	for i := 0; i < len(items) && !p.scope.Exhausted(); i++ {
		p.scope.Item, p.scope.Index = items[i], i
		refuse := func(fault *event.Rejection) {
			if r.each != nil {
				fault.Detail = fmt.Sprintf("item %d: %s", i, fault.Detail)
			}
			p.refuse(fault)
		}
		for _, n := range r.notes {
			if err := p.remember(n); err != nil {
				refuse(rejection(event.InvalidField, fmt.Errorf("remember: %w", err)))
			}
		}
		for _, e := range r.emits {
			if made, fault := p.build(e, &p.scope); fault != nil {
				refuse(fault)
			} else {
				p.outcome.Events = append(p.outcome.Events, made)
			}
		}
	}
}

func (p *pass) items(r *rule) ([]any, error) {
	if r.each == nil {
		return []any{nil}, nil
	}
	value, err := r.each.Value(&p.scope)
	if err != nil {
		return nil, err
	}
	switch list := value.(type) {
	case []any:
		return list, nil
	case []string:
		return anys(list), nil
	case []int:
		return anys(list), nil
	}
	return nil, fmt.Errorf("%s is %s; it must be a list", r.each, mapping.Show(value))
}

func anys[T any](list []T) []any {
	items := make([]any, len(list))
	for i, item := range list {
		items[i] = item
	}
	return items
}

// remember forgets the key when the new value is unusable: a station that has
// moved on to an unreadable lot must not go on adding chips to the one before.
func (p *pass) remember(n note) error {
	key, err := p.noteText("key", n.key)
	if err != nil {
		return err
	}
	value, err := p.noteText("value", n.value)
	p.store.remember(key, value)
	p.outcome.Notes = append(p.outcome.Notes, Note{key, value})
	return err
}

func (p *pass) noteText(name string, t *mapping.Template) (string, error) {
	text, err := t.ID(&p.scope, p.isPlaceholder)
	if len(text) > event.MaxIDBytes {
		err = fmt.Errorf("%w: it has %d bytes, and may have %d", mapping.ErrOverLimit, len(text), event.MaxIDBytes)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	return text, nil
}

func (p *pass) refuse(r *event.Rejection) {
	if p.outcome.Rule != "" {
		r.Detail = p.outcome.Rule + ": " + r.Detail
	}
	r.Bridge, r.Position, r.Payload = p.name, p.record.Offset, nil
	if p.quotes++; p.quotes <= maxQuotes {
		r.Payload = bytes.Clone(p.raw[:min(len(p.raw), event.MaxPayloadBytes)])
	}
	p.outcome.Events = append(p.outcome.Events, event.Event{Type: event.MessageRefused, Lot: r.Lot, Refusal: r})
}
