package checkpoint

import (
	"example.com/bcestream/event"
	"example.com/bcestream/internal/varint"
)

// Entry is one message in a Queue.
type Entry struct {
	Number uint64 // 1, 2, 3, ... within the queue
	// Cause is the offset of the record that caused the message, and Digest the
	// cursor's digest at that record. Queue.Add fills in all three.
	Cause, Digest uint64

	Lot     string
	Type    event.Type
	Headers []event.Header
	Body    []byte
	// Note is kept with the message but not sent. Tracing describes a span in it.
	Note []byte
}

// append writes all but the number, which follows from the entry's place.
func (e *Entry) append(b []byte) []byte {
	b = be.AppendUint64(varint.Append(b, e.Cause), e.Digest)
	b = varint.AppendSized(b, e.Lot, string(e.Type))
	b = varint.Append(b, uint64(len(e.Headers)))
	for _, h := range e.Headers {
		b = varint.AppendSized(b, h.Key, h.Value)
	}
	return varint.AppendSized(b, e.Body, e.Note)
}

func readEntry(d *varint.Reader, number uint64) Entry {
	e := Entry{Number: number, Cause: d.Number()}
	if digest := d.Take(8); digest != nil {
		e.Digest = be.Uint64(digest)
	}
	e.Lot, e.Type = d.Text(), event.Type(d.Sized())
	for n := d.Number(); n > 0 && !d.Short; n-- {
		e.Headers = append(e.Headers, event.Header{Key: d.Text(), Value: d.Text()})
	}
	e.Body, e.Note = d.Sized(), d.Sized()
	return e
}
