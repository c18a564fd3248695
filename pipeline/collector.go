package pipeline

import (
	"bytes"

	"example.com/bcestream/event"
)

// collector follows one shard's intake, on its goroutine. It hands out nothing before
// committed, so no caller learns of a decision that is not on disk. If the shard
// stops first, its callers get no receipt. A nil collector does nothing.
type collector struct {
	registry  *Receipts
	current   *pendingReceipt  // of the record in hand, if a caller waits for it
	done      []pendingReceipt // of the records that ended since the last commit
	requested []Jig            // since the last commit
}

type pendingReceipt struct {
	expectation
	Receipt
}

// collector returns a collector for one shard, or nil if r is nil.
func (r *Receipts) collector() *collector {
	if r == nil {
		return nil
	}
	return &collector{registry: r}
}

// begin starts a record. It must not be called for one that is resumed after a
// restart, whose first decisions would be missing from the receipt.
func (c *collector) begin(headers []event.Header) {
	for i := 0; c != nil && i < len(headers); i++ {
		if headers[i].Key != RequestHeader {
			continue
		}
		if e, found := c.registry.take(headers[i].Value); found {
			c.current = &pendingReceipt{expectation: e}
		}
	}
}

// decided takes a decision and its bytes, which it does not keep.
func (c *collector) decided(d *event.Decision, body []byte) {
	if c == nil {
		return
	}
	// A jig may begin to watch between now and the commit, so every request counts.
	if d.Type == event.TestRequested {
		c.requested = append(c.requested, Jig{d.Lot, d.Slot})
	}
	p := c.current
	if p == nil {
		return
	}
	if d.Type == event.EventRejected {
		p.Rejected++
	}
	if p.Truncated = p.Truncated || len(body) > p.room; !p.Truncated {
		p.Decisions, p.room = append(p.Decisions, bytes.Clone(body)), p.room-len(body)
	}
}

// unpublished counts rejected events for which there is no decision.
func (c *collector) unpublished(rejected int) {
	if c != nil && c.current != nil {
		c.current.Rejected += rejected
	}
}

// end ends a record that had so many events.
func (c *collector) end(events int) {
	if c != nil && c.current != nil {
		c.current.Events = events
		c.done, c.current = append(c.done, *c.current), nil
	}
}

// committed says that everything so far is on disk.
func (c *collector) committed() {
	if c == nil {
		return
	}
	for i := range c.done {
		c.done[i].answer <- c.done[i].Receipt
	}
	if len(c.requested) > 0 {
		c.registry.wake(c.requested)
	}
	c.done, c.requested = nil, c.requested[:0]
}
