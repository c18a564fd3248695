package event

import (
	"bytes"
	"cmp"
	"errors"
	"iter"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/decode/spelling"
)

// Item is one event of a message, or the reason why it is none.
type Item struct {
	Event     Event      // zero if Rejection is set
	Rejection *Rejection // without its place in the log, which the caller knows
	// Raw is the item as it was written. It alone points into the message.
	Raw []byte
}

// Decode yields the events of one message, each judged alone and in order. It
// applies those of the newest rules that need no knowledge of the lot. An
// empty message yields nothing. The headers matter only to a CloudEvent in
// binary mode; for trace context in them, see TraceOf.
func Decode(body []byte, headers []Header) iter.Seq[Item] {
	return NewestRules.Decode(body, headers)
}

func decode(rules Rules, body []byte, headers []Header, yield func(Item) bool) {
	if len(body) > MaxMessageBytes {
		yield(rejected(body, OverLimit, "the message has more than 1 MiB; send its events in several"))
		return
	}
	message, binary := jsonscan.NewMessage(body), binaryAttributes(headers)
	for {
		c := codec{object: object{src: body}, rules: min(rules, NewestRules)}
		found, ok := message.Next(c.note)
		if !ok || !yield(c.item(found, &binary)) {
			return
		}
	}
}

// item judges what the scanner has found, whose fields c has noted.
func (c *codec) item(found jsonscan.Item, binary *attributes) (item Item) {
	switch {
	case found.Kind == jsonscan.TooDeep:
		return rejected(found.Raw, OverLimit, found.Fault)
	case found.Kind != jsonscan.Object && c.follows(ruleset.NameDoubleEncoding) && isEncodedTwice(found.Raw):
		return rejected(found.Raw, Malformed, "the JSON was encoded twice, so it is one string; send the object itself")
	case found.Kind != jsonscan.Object:
		return rejected(found.Raw, Malformed, found.Fault)
	}
	item.Raw = found.Raw
	c.event(&item.Event, binary)
	if c.fault != nil {
		c.fault.Lot, c.fault.Payload = item.Event.Lot, quote(item.Raw)
		return Item{Rejection: c.fault, Raw: item.Raw}
	}
	return item
}

// neverTwice are the fields that no event may give twice, even one that does not
// read them. They are those of rules 1, which ignore any later field, twice too.
var neverTwice = [...]string{
	"type", "lot", "chip", "a", "b", "a_says", "b_says", "jig", "attempt", "reason",
	"size", "max_bad", "early_stop", "one_way", "jigs", "strategy", "grade",
}

// event reads the object as an event. Even after a fault, e.Lot is set if the
// object names a lot clearly.
func (c *codec) event(e *Event, binary *attributes) {
	if parent, _ := c.find("traceparent"); parent != nil {
		if state, twice := c.find("tracestate"); !twice {
			e.Trace = newTrace(string(word(parent)), string(word(state)))
		}
	}
	name := c.typeName(binary)
	if c.twice != 0 {
		for _, field := range neverTwice {
			c.value(field)
		}
	}
	switch e.Type = c.eventType(name); {
	case len(name) == 0:
		c.reject(InvalidField, "type is missing; it must be "+lineTypes[c.rules].inProse)
	case e.Type == "":
		c.reject(UnknownType, "type is "+jsonscan.Excerpt(name)+"; it must be "+lineTypes[c.rules].inProse)
	}
	e.code(c)
}

// eventType returns the type that name spells under the rules, or "".
func (c *codec) eventType(name []byte) Type {
	return cmp.Or(oneOf(name, lineTypes[c.rules].words), oneOf(name, serviceTypes[c.rules].words))
}

func isEncodedTwice(raw []byte) bool {
	raw = bytes.TrimSpace(raw)
	return len(raw) > 1 && isString(raw) && jsonscan.EncodedTwice(unquote(raw)) != nil
}

func rejected(raw []byte, reason Reason, detail string) Item {
	return Item{Rejection: &Rejection{Reason: reason, Detail: detail, Payload: quote(raw)}, Raw: raw}
}

// quote copies as much of an item as a notice shows.
func quote(raw []byte) []byte { return bytes.Clone(raw[:min(len(raw), MaxPayloadBytes)]) }

// ParseDecision reads a decision or notice as AppendDecision wrote it. Types
// and fields from a later release are no error: a consumer skips what it does
// not know, and still sees every seq.
func ParseDecision(body []byte) (Decision, error) {
	c := codec{rules: Rules1} // which take an id as it stands, as a lot of any rules may have it
	if len(body) > MaxMessageBytes || !c.scan(body) || c.value("specversion") == nil {
		return Decision{}, errors.New("not a decision: expected a CloudEvent in structured JSON, found: " + jsonscan.Excerpt(body))
	}
	var d Decision
	if d.Type = oneOf(word(c.value("type")), decisionTypes); d.Type == "" {
		c.id("type", spelling.Text, (*string)(&d.Type), required)
	}
	c.enterData()
	if d.code(&c, &d.Lot); c.fault != nil {
		return Decision{}, errors.New("not a decision: " + c.fault.Detail)
	}
	return d, nil
}
