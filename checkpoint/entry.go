package checkpoint

import (
	"encoding/binary"

	"example.com/bcestream/event"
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
	b = be.AppendUint64(binary.AppendUvarint(b, e.Cause), e.Digest)
	b = appendSized(appendSized(b, e.Lot), e.Type)
	b = binary.AppendUvarint(b, uint64(len(e.Headers)))
	for _, h := range e.Headers {
		b = appendSized(appendSized(b, h.Key), h.Value)
	}
	return appendSized(appendSized(b, e.Body), e.Note)
}

func (d *decoder) entry(number uint64) Entry {
	e := Entry{Number: number, Cause: d.number()}
	if digest := d.take(8); digest != nil {
		e.Digest = be.Uint64(digest)
	}
	e.Lot, e.Type = string(d.sized()), event.Type(d.sized())
	for n := d.number(); n > 0 && !d.short; n-- {
		e.Headers = append(e.Headers, event.Header{Key: string(d.sized()), Value: string(d.sized())})
	}
	e.Body, e.Note = d.sized(), d.sized()
	return e
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func appendSized[T ~string | ~[]byte](b []byte, text T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(text))), text...)
}

// decoder reads a stored value. Past its end it gives zeros and sets short.
type decoder struct {
	rest  []byte
	short bool
}

func (d *decoder) number() uint64 {
	value, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.short = true
		return 0
	}
	d.rest = d.rest[n:]
	return value
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.rest)) {
		d.short = true
		return nil
	}
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) sized() []byte { return d.take(d.number()) }
