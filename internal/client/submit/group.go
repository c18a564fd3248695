package submit

import (
	"context"
	"slices"
	"sync"

	"example.com/bcestream/pipeline"
)

// GroupCommit is an Appender for a broker that syncs each message. Callers that come
// while one write is under way share the next, as a pack. Nobody waits for company, so
// a lone caller's message is written at once, and as it is.
//
// A write is one record, so its error is that of each caller in it, and of no other.
// Whoever admits the callers bounds the queue, since one that leaves takes its message out.
type GroupCommit struct {
	Packer Packer

	mu      sync.Mutex
	writing bool // whoever sets it must see the queue emptied
	queue   []waiter
}

type waiter struct {
	ctx     context.Context
	message pipeline.Message
	stored  chan error
}

// Append implements pipeline.Appender.
func (g *GroupCommit) Append(ctx context.Context, messages []pipeline.Message) error {
	if len(messages) != 1 || len(messages[0].Body) > maxPackBytes/2 || !isOneObject(messages[0].Body) {
		return g.Packer.Append(ctx, messages)
	}
	g.mu.Lock()
	if g.writing {
		w := waiter{ctx, messages[0], make(chan error, 1)}
		g.queue = append(g.queue, w)
		g.mu.Unlock()
		select {
		case err := <-w.stored:
			return err
		case <-ctx.Done():
			g.mu.Lock()
			defer g.mu.Unlock()
			g.queue = slices.DeleteFunc(g.queue, func(other waiter) bool { return other.stored == w.stored })
			return ctx.Err()
		}
	}
	g.writing = true
	g.mu.Unlock()
	err := g.Packer.Input.Append(ctx, messages)
	if waiting := g.takeQueue(); len(waiting) > 0 {
		go g.writeQueue(waiting)
	}
	return err
}

// takeQueue returns those who wait. If there are none, the next caller writes for itself.
func (g *GroupCommit) takeQueue() (waiting []waiter) {
	g.mu.Lock()
	defer g.mu.Unlock()
	waiting, g.queue, g.writing = g.queue, nil, len(g.queue) > 0
	return waiting
}

// writeQueue writes until nobody waits. A caller that leaves must not fail the others, so
// a write has no caller's context: it ends by the broker's time limit, or with its connection.
func (g *GroupCommit) writeQueue(waiting []waiter) {
	ctx := context.Background()
	for ; len(waiting) > 0; waiting = g.takeQueue() {
		limit := g.Packer.Limit(ctx)
		for {
			if waiting = slices.DeleteFunc(waiting, func(w waiter) bool { return w.ctx.Err() != nil }); len(waiting) == 0 {
				break
			}
			messages := make([]pipeline.Message, len(waiting))
			for i, w := range waiting {
				messages[i] = w.message
			}
			record, n := packFirst(messages, limit, describesOneEvent)
			err := g.Packer.Input.Append(ctx, []pipeline.Message{record})
			for _, w := range waiting[:n] {
				w.stored <- err
			}
			waiting = waiting[n:]
		}
	}
}
