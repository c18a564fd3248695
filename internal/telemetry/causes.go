package telemetry

import (
	"encoding/binary"
	"sync"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/event"
)

// A jig that answers in the context of the request would put each test under the one before, a
// thousand levels deep for a thousand tests. So such an event goes into a list, with a link to the
// span that sent it. The list's head is the root of the lot's trace, and in a producer's trace the
// event that led to the lot's first request there.

// place gives the current event's span its parent, and its link to the sender if that is another.
func (r *Recorder) place(process *span, e *event.Event, sender spanRef) {
	c := &r.current
	switch {
	case sender.Trace == c.root.Trace:
		c.head = c.root
	case e.Type == event.TestCompleted || e.Type == event.TestFailed || e.Type == event.TestClaimed:
		c.head = r.causes.get(headKey(c.root, sender.Trace))
	}
	if c.head.Span.IsValid() && c.head != sender && !isListed(sender.Span) {
		process.Parent, process.Link = c.head, sender
	} else if sender.Span.IsValid() {
		process.Parent = sender
	}
	c.listed = c.head.Span.IsValid() || isListed(sender.Span)
}

// listedMark ends the id of a span that forwards an event which has its place in the list already.
// The home shard, perhaps of another instance, then keeps the event under that span.
var listedMark = [2]byte{0xbc, 0xe1}

func isListed(id trace.SpanID) bool { return [2]byte(id[6:]) == listedMark }

// causes remembers recent requests and the heads of lists. A newer entry may take an older
// one's place, and a restart forgets them all. That costs a link, or one more level.
type causes struct {
	mu    sync.Mutex
	slots [1 << 15]struct {
		key  uint64
		span spanRef
	}
}

func headKey(root spanRef, in trace.TraceID) uint64 {
	return binary.BigEndian.Uint64(root.Span[:]) ^ xxhash.Sum64(in[:])
}

func requestKey(root spanRef, test int) uint64 {
	return xxhash.Sum64(binary.BigEndian.AppendUint64(root.Span[:], uint64(test)))
}

// get returns zero for a key that is not remembered.
func (c *causes) get(key uint64) (found spanRef) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if slot := c.slots[key%uint64(len(c.slots))]; slot.key == key {
		found = slot.span
	}
	return found
}

func (c *causes) set(key uint64, to spanRef) {
	c.mu.Lock()
	defer c.mu.Unlock()
	slot := &c.slots[key%uint64(len(c.slots))]
	slot.key, slot.span = key, to
}

// requested notes the span of a request that the current event has caused.
func (r *Recorder) requested(test int, at spanRef) {
	c := &r.current
	r.causes.set(requestKey(c.root, test), at)
	if key := headKey(c.root, at.Trace); !c.listed && !r.causes.get(key).Span.IsValid() {
		r.causes.set(key, c.process)
	}
}
