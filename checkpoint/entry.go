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

// code lists all but the number, which follows from the entry's place.
func (e *Entry) code(c *varint.Codec) {
	varint.Numbers(c, &e.Cause)
	var digest [8]byte
	be.PutUint64(digest[:], e.Digest)
	c.Fixed(digest[:])
	e.Digest = be.Uint64(digest[:])
	varint.Texts(c, &e.Lot, (*string)(&e.Type))
	for i := range varint.Items(c, &e.Headers) {
		varint.Texts(c, &e.Headers[i].Key, &e.Headers[i].Value)
	}
	varint.Bytes(c, &e.Body, &e.Note)
}
