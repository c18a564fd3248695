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

// mapper maps the records of one partition, one at a time. Its buffers serve each
// record in turn, so a record's outcomes are valid only until the next one starts.
type mapper struct {
	*Bridge
	partition int
	schemas   Schemas // nil without a registry
	pass

	parser   mapping.Parser
	scope    mapping.Scope
	store    store
	outcomes []Outcome
	effects  []Effect      // of all the outcomes, and then of the body in hand
	events   []event.Event // that the effects point to
	fields   fields
	json     []byte

	// The rows of a table share their title.
	titleHeader string
	title       map[string]any
}

// pass is what holds for one message only.
type pass struct {
	record   pipeline.Record
	fromFile bool   // The file's reader has decoded the text already.
	file     string // its name and the line, if the record was copied from a folder
	frames   Frames

	secondScope  *mapping.Scope // for distrust; made when first needed
	made, quotes int

	// The body in hand. place names its rule and item.
	document    mapping.Document
	outcome     Outcome
	firstEffect int
	place       string
}

// start forgets the record before.
func (p *mapper) start(record pipeline.Record, memory pipeline.Memory) (err error) {
	p.pass = pass{record: record}
	p.outcomes, p.effects, p.events = p.outcomes[:0], p.effects[:0], p.events[:0]
	p.store = store{memory: memory, from: sourceOf(record), decoded: p.store.decoded}
	p.parser.Reset()
	s := &p.scope
	s.Reset()
	s.Topic, s.Key, s.Time, s.Headers, s.Recall = record.Topic, string(record.Key), mapping.NoTime, record.Headers, p.store.recall
	if s.Placeholders = p.placeholders; !record.Time.IsZero() {
		s.Time = record.Time.UTC().Format(time.RFC3339)
	}
	if p.schemas != nil {
		p.frames, err = p.schemas.Take(&p.record)
	}
	return err
}

func (p *mapper) header(key string) (value string, ok bool) {
	if i := slices.IndexFunc(p.record.Headers, func(h event.Header) bool { return h.Key == key }); i >= 0 {
		return p.record.Headers[i].Value, true
	}
	return "", false
}

// message maps each body of the record.
func (p *mapper) message() {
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

func (p *mapper) begin(d mapping.Document, body any) {
	p.document, p.place, p.firstEffect = d, "", len(p.effects)
	p.outcome = Outcome{body: body, trace: traceOf(p.record.Headers, body)}
	// What can be read of a broken body serves only to judge what it may have changed.
	if broken, ok := body.(mapping.Unreadable); ok {
		body = mapping.Unreadable{Cause: broken.Cause}
	}
	p.scope.SetBody(body)
}

func (p *mapper) end(c *counter) {
	p.outcome.Effects = slices.Clip(p.effects[p.firstEffect:])
	c.add(p.outcome.Effects)
	p.outcomes = append(p.outcomes, p.outcome)
}

// leaveUnread refuses the body in hand and all after it, which may have said anything.
func (p *mapper) leaveUnread() {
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
func (p *mapper) emptyMessage() {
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
func (p *mapper) passThrough() {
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
			p.effects = append(p.effects, effect)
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

func (p *mapper) origin(fields string) provenance.Origin {
	place := p.place
	if p.file != "" {
		place = strings.TrimSuffix(p.file+": "+place, ": ")
	}
	return provenance.Origin{Bridge: p.name, Partition: p.partition, Position: p.record.Offset, Rule: place, Fields: fields}
}

func (p *mapper) refuse(r *event.Rejection) {
	p.origin("").Attribute(r)
	p.addRefusal(r)
}

func (p *mapper) addRefusal(r *event.Rejection) {
	r.Payload = nil
	if p.quotes++; p.quotes <= maxQuotes {
		r.Payload = bytes.Clone(p.document.Raw[:min(len(p.document.Raw), event.MaxPayloadBytes)])
	}
	p.effects = append(p.effects, Effect{Event: &event.Event{Type: event.MessageRefused, Lot: r.Lot, Refusal: r}})
}
