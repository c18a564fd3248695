package event

import (
	"bytes"
	"iter"

	"example.com/bcestream/internal/decode/jsonscan"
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
		r := fields{object: object{src: body}, rules: rules}
		found, ok := message.Next(r.note)
		if !ok || !yield(r.item(found, &binary)) {
			return
		}
	}
}

// item judges what the scanner has found, whose fields r has noted.
func (r *fields) item(found jsonscan.Item, binary *attributes) (item Item) {
	switch {
	case found.Kind == jsonscan.TooDeep:
		return rejected(found.Raw, OverLimit, found.Fault)
	case found.Kind != jsonscan.Object && r.rules >= Rules2 && isEncodedTwice(found.Raw):
		return rejected(found.Raw, Malformed, "the JSON was encoded twice, so it is one string; send the object itself")
	case found.Kind != jsonscan.Object:
		return rejected(found.Raw, Malformed, found.Fault)
	}
	item.Raw = found.Raw
	r.event(&item.Event, binary)
	if r.fault != nil {
		r.fault.Lot, r.fault.Payload = item.Event.Lot, quote(item.Raw)
		return Item{Rejection: r.fault, Raw: item.Raw}
	}
	return item
}

func isEncodedTwice(raw []byte) bool {
	raw = bytes.TrimSpace(raw)
	return len(raw) > 1 && raw[0] == '"' && jsonscan.EncodedTwice(jsonscan.Unescape(raw[1:len(raw)-1])) != nil
}

func rejected(raw []byte, reason Reason, detail string) Item {
	return Item{Rejection: &Rejection{Reason: reason, Detail: detail, Payload: quote(raw)}, Raw: raw}
}

// quote copies as much of an item as a notice shows.
func quote(raw []byte) []byte { return bytes.Clone(raw[:min(len(raw), MaxPayloadBytes)]) }
