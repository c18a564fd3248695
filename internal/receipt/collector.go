package receipt

import (
	"bytes"

	"example.com/bcestream/event"
)

// Collector follows one shard's intake, on its goroutine. It hands out nothing before
// Committed, so no caller learns of a decision that is not on disk. If the shard
// stops first, its callers get no receipt. A nil Collector does nothing.
type Collector struct {
	registry  *Registry
	current   *pending  // of the record in hand, if a caller waits for it
	done      []pending // of the records that ended since the last commit
	requested []Jig     // since the last commit
}

type pending struct {
	expectation
	Receipt
}

// Collector returns a collector for one shard, or nil if r is nil.
func (r *Registry) Collector() *Collector {
	if r == nil {
		return nil
	}
	return &Collector{registry: r}
}

// Begin starts a record. It must not be called for one that is resumed after a
// restart, whose first decisions would be missing from the receipt.
func (c *Collector) Begin(headers []event.Header) {
	for i := 0; c != nil && i < len(headers); i++ {
		if headers[i].Key != Header {
			continue
		}
		if e, found := c.registry.take(headers[i].Value); found {
			c.current = &pending{expectation: e}
		}
	}
}

// Decided takes a decision and its bytes, which it does not keep.
func (c *Collector) Decided(d *event.Decision, body []byte) {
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

// End ends a record that had so many events.
func (c *Collector) End(events int) {
	if c != nil && c.current != nil {
		c.current.Events = events
		c.done, c.current = append(c.done, *c.current), nil
	}
}

// Committed says that everything so far is on disk.
func (c *Collector) Committed() {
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
