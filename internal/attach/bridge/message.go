package bridge

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/pipeline"
)

const (
	// maxFanOut bounds a message's bodies, and the events and remembered values
	// that they give.
	maxFanOut = 10_000
	// maxQuotes is how many of one message's refusals quote it.
	maxQuotes = 16
)

var errFanOut = fmt.Errorf("%w: a message may hold %d values and give %[2]d events", mapping.ErrOverLimit, maxFanOut)

const causeAbsent = "it was set at QoS 0, which the broker has not kept while the bridge was away; publish at QoS 1"

// pass is the work on one message.
type pass struct {
	*Bridge
	record    pipeline.Record
	partition int
	fromFile  bool   // The file's reader has decoded the text already.
	file      string // its name and the line, if the record was copied from a folder
	frames    Frames

	scope        mapping.Scope
	secondScope  *mapping.Scope // for distrust; made when first needed
	store        store
	made, quotes int
	outcomes     []Outcome

	// The body in hand. place names its rule and item.
	document mapping.Document
	outcome  Outcome
	place    string
}

// newPass leaves the record as it is if schemas is nil.
func (b *Bridge) newPass(record pipeline.Record, partition int, memory pipeline.Memory, schemas Schemas) (p *pass, err error) {
	p = &pass{Bridge: b, record: record, partition: partition}
	p.store = store{memory: memory, from: sourceOf(record), cache: &b.lastInvalidations}
	p.scope = mapping.Scope{
		Topic: record.Topic, Key: string(record.Key), Time: mapping.NoTime, Headers: record.Headers, Recall: p.store.recall,
	}
	if !record.Time.IsZero() {
		p.scope.Time = record.Time.UTC().Format(time.RFC3339)
	}
	if schemas != nil {
		p.frames, err = schemas.Take(&p.record)
	}
	return p, err
}

func (p *pass) header(key string) (value string, ok bool) {
	if i := slices.IndexFunc(p.record.Headers, func(h event.Header) bool { return h.Key == key }); i >= 0 {
		return p.record.Headers[i].Value, true
	}
	return "", false
}

// message maps each body of the record.
func (p *pass) message() {
	if cause, ok := p.header(GapHeader); ok {
		p.gap.refused.Add(1)
		p.store.invalidate(invalidation{Cause: brief("messages may have been lost: " + cause)})
		if len(p.record.Value) == 0 {
			return
		}
	}
	if len(p.rules) == 0 {
		p.passThrough()
		return
	}
	if p.reads.remembers {
		_, p.store.atMostOnce = p.header(atMostOnceHeader)
		if _, resumed := p.header(resumedHeader); resumed {
			p.store.invalidate(invalidation{OnlyAtMostOnce: true, Cause: causeAbsent})
		}
	}
	if !p.decodeKey() {
		return
	}
	for d, body := range p.bodies() {
		if p.begin(d, body); len(p.outcomes) == maxFanOut || p.scope.Exhausted() {
			p.leaveUnread()
			return
		}
		p.end(p.body())
	}
	if len(p.outcomes) == 0 {
		p.emptyMessage()
	}
	if p.isRepeat() {
		p.outcomes = []Outcome{{Rule: p.outcome.Rule, Effects: []Effect{{Note: "repeats an earlier message, and is not mapped again"}}}}
	}
}

func (p *pass) begin(d mapping.Document, body any) {
	p.document, p.place = d, ""
	p.outcome = Outcome{body: body, trace: traceOf(p.record.Headers, body)}
	// What can be read of a broken body serves only to judge what it may have changed.
	if broken, ok := body.(mapping.Unreadable); ok {
		body = mapping.Unreadable{Cause: broken.Cause}
	}
	p.scope.SetBody(body)
}

func (p *pass) end(c *counter) {
	c.add(p.outcome.Effects)
	p.outcomes = append(p.outcomes, p.outcome)
}

// leaveUnread refuses the body in hand and all after it, which may have said anything.
func (p *pass) leaveUnread() {
	cause := errFanOut
	if p.scope.Exhausted() {
		cause = fmt.Errorf("%w: the rest of the message takes too many steps to map", mapping.ErrOverLimit)
	}
	p.outcome.body = mapping.Unreadable{Cause: cause}
	p.fail(p.rules, rejection(event.OverLimit, cause))
	p.end(p.unmatched)
}

// emptyMessage skips a message without a body, unless a rule asks for it by its
// body_text: such a message more often clears a topic than reports anything. A keyed
// one is a tombstone and always skipped, unless it is a CloudEvent.
func (p *pass) emptyMessage() {
	if _, isCloudEvent := p.header("ce_type"); len(p.record.Key) == 0 || isCloudEvent {
		p.begin(mapping.Document{}, nil)
		if r, err := p.match(p.rules); err == nil && r != nil && r.selectsByText && !r.actsOnBody && !r.actsOnText {
			p.end(p.body())
			return
		}
	}
	p.empty.ignored.Add(1)
}

// passThrough forwards our own events as they were written, each to its home shard.
func (p *pass) passThrough() {
	text, err := p.unwrap()
	if err != nil {
		p.begin(mapping.Document{Raw: p.record.Value}, nil)
		p.refuse(rejection(event.Malformed, err))
		p.end(p.own)
		return
	}
	binaryMode := slices.ContainsFunc(p.record.Headers, func(h event.Header) bool {
		return (strings.EqualFold(h.Key, "ce_type") || strings.EqualFold(h.Key, "ce-type")) && strings.TrimSpace(h.Value) != ""
	})
	for item := range event.Decode(text, p.record.Headers) {
		p.begin(mapping.Document{Raw: item.Raw}, nil)
		if len(p.outcomes) == maxFanOut {
			p.refuse(rejection(event.OverLimit, errFanOut))
			p.end(p.own)
			return
		}
		if p.outcome.Rule = "passed through"; item.Rejection != nil {
			p.refuse(item.Rejection)
		} else {
			effect := Effect{Event: &item.Event, origin: p.origin(""), raw: item.Raw}
			if binaryMode {
				effect.headers = []event.Header{{Key: "ce_type", Value: string(item.Event.Type)}}
			}
			p.outcome.Effects = append(p.outcome.Effects, effect)
		}
		p.end(p.own)
	}
	if len(p.outcomes) == 0 {
		p.empty.ignored.Add(1)
	}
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

func (p *pass) origin(fields string) provenance.Origin {
	place := p.place
	if p.file != "" {
		place = strings.TrimSuffix(p.file+": "+place, ": ")
	}
	return provenance.Origin{Bridge: p.name, Partition: p.partition, Position: p.record.Offset, Rule: place, Fields: fields}
}

func (p *pass) refuse(r *event.Rejection) {
	p.origin("").Attribute(r)
	p.addRefusal(r)
}

func (p *pass) addRefusal(r *event.Rejection) {
	r.Payload = nil
	if p.quotes++; p.quotes <= maxQuotes {
		r.Payload = bytes.Clone(p.document.Raw[:min(len(p.document.Raw), event.MaxPayloadBytes)])
	}
	p.outcome.Effects = append(p.outcome.Effects, Effect{Event: &event.Event{Type: event.MessageRefused, Lot: r.Lot, Refusal: r}})
}
