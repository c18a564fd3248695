package rawlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// holdTime is how long held deliveries wait for the next one. A broker sends its
// redeliveries all at once.
const holdTime = 2 * time.Second

// Copier moves a queue's messages to a bridge's raw log. It acknowledges a message
// only after the bus has confirmed its copy, or an earlier copy has been recognised.
type Copier struct {
	Bus      broker.Bus
	Queue    broker.Queue
	Bridge   config.Bridge
	Prefix   string
	Instance string
	Log      *slog.Logger
	// Outage is told why nothing is being read.
	Outage *retry.Outage
	// Tried is called whenever some instance is known to read, or Outage says why not.
	Tried func()
	// Fill, if not nil, takes the place of Queue. It appends to the log until it fails, always
	// at the offset where it saw the log end, and calls reading while its source answers.
	Fill func(ctx context.Context, raw Log, reading func()) error

	stallTime time.Duration // for tests; zero means defaultStallTime

	raw   Log
	state atomic.Int32 // of this turn: connecting, reading or failing

	// history describes the raw log with the identity logID, up to end. It is nil if unknown.
	history *history
	logID   string
	end     uint64
	// unstored are the copies for offset end that the bus has not confirmed.
	unstored []broker.SiteMessage
	// queueGone is true from the gap for a missing queue until the queue is back.
	queueGone bool
}

const (
	connecting = iota
	reading
	failing
)

// copyAll reads until ctx ends, connecting again after each fault.
func (c *Copier) copyAll(ctx context.Context) {
	for rest := time.Duration(0); retry.Sleep(ctx, rest); {
		if err := c.copyOnce(ctx); ctx.Err() == nil {
			c.state.Store(failing)
			rest = c.fail(err)
		}
	}
}

func (c *Copier) fail(err error) time.Duration {
	defer c.Tried()
	return c.Outage.Fail(err)
}

func (c *Copier) succeed() {
	c.Outage.Clear()
	c.Tried()
}

// copyOnce reads for as long as one subscription lasts.
func (c *Copier) copyOnce(ctx context.Context) (err error) {
	if c.Fill != nil {
		return c.Fill(ctx, c.raw, func() { c.state.Store(reading); c.succeed() })
	}
	// The log's end must be read before subscribing. Whatever another instance stores
	// after that makes our append fail, and what we received may by then be stale.
	if err := c.findEnd(ctx); err != nil {
		return err
	}
	ctx, progress := c.watch(ctx)
	defer func() { err = progress.end(err) }()
	d := &deduplicator{history: c.history}
	subscription, err := c.subscribe(ctx, d)
	if err != nil {
		return err
	}
	defer subscription.Close()
	// After a fault, a new subscription proves nothing yet: it may stall as the last one did.
	c.state.CompareAndSwap(connecting, reading)
	c.Tried()
	c.Log.Info("subscribed", "topic", c.Bridge.Topic)

	for heard := time.Now(); ; {
		deliveries, err := subscription.Receive(holdTime / 2)
		if err != nil {
			return err
		}
		for _, m := range deliveries {
			d.admit(m)
		}
		// Traffic at QoS 0 flows past a broker's full window, so it must not prolong the hold.
		moved := slices.ContainsFunc(deliveries, func(m broker.Delivery) bool { return !m.AtMostOnce })
		if !moved && len(d.held) > 0 && time.Since(heard) >= holdTime {
			d.release(true)
		}
		if err := c.store(ctx, d); err != nil {
			return err
		}
		if moved {
			heard = time.Now()
		}
		if d.mayAcknowledge() {
			if err := subscription.Ack(); err != nil {
				return err
			}
		}
		if err := progress.note(subscription, moved); err != nil {
			return err
		}
	}
}

// subscribe stores a gap if the broker has lost a session or a queue that we once had.
//
// A broker says only once that a session is new. So the bookmark's Next says from before
// each request until its answer has been dealt with that a request is open, and a reader
// who finds one that was left open must take the session for new.
func (c *Copier) subscribe(ctx context.Context, d *deduplicator) (broker.Subscription, error) {
	mark := c.Bus.Bookmark("subscription/" + c.Bridge.Name)
	former, err := mark.Load(ctx)
	if err != nil {
		return nil, err
	}
	const requestOpen = 1
	open, missed := former.Next == requestOpen, false
	note := func(isOpen bool) error {
		p := pipeline.Progress{Log: former.Log, Owner: c.Instance}
		if open = isOpen; open {
			p.Next = requestOpen
		}
		return mark.Store(ctx, p)
	}
	subscription, err := c.Queue.Subscribe(ctx, broker.Subscriber{
		Topic: c.Bridge.Topic, Former: former.Log, Drops: d.drops, ClientID: cmp.Or(c.Bridge.ClientID, "streamer-"+c.Prefix+"-"+c.Bridge.Name),
		OnAsk: func(asking bool) error {
			missed = missed || asking && open
			return note(asking || missed)
		},
		OnSession: func(kept bool) error {
			switch {
			case former.Log == "" && len(d.recent) == 0:
			case !kept:
				d.gap("the broker has forgotten this bridge's session, with whatever waited in it")
			case missed:
				d.gap("an attempt to connect was cut short, so it is not known whether the broker had kept this bridge's session")
			}
			if err := c.store(ctx, d); err != nil {
				return err
			}
			return note(false)
		},
	})
	if errors.Is(err, broker.ErrNoQueue) && former.Log == c.Bridge.Topic && !c.queueGone {
		d.gap("this bridge's queue was missing, so messages for it may have been dropped")
		stored := c.store(ctx, d)
		c.queueGone = stored == nil
		return nil, errors.Join(err, stored)
	} else if err != nil {
		return nil, err
	}
	if c.queueGone = false; former.Log != c.Bridge.Topic {
		if err = mark.Store(ctx, pipeline.Progress{Log: c.Bridge.Topic, Owner: c.Instance}); err != nil {
			subscription.Close()
		}
	}
	return subscription, err
}

// store appends what the deduplicator has let through.
func (c *Copier) store(ctx context.Context, d *deduplicator) error {
	for _, cause := range d.gaps {
		c.Log.Warn("messages may have been lost; remembered values are refused until they are set again", "cause", cause)
	}
	if d.dropped > 0 {
		c.Log.Debug("dropped repeated deliveries", "count", d.dropped)
	}
	c.unstored, d.copies, d.gaps, d.dropped = d.copies, nil, nil, 0
	return c.appendUnstored(ctx)
}

func (c *Copier) appendUnstored(ctx context.Context) error {
	if len(c.unstored) == 0 {
		return nil
	}
	next, err := c.raw.Append(ctx, c.unstored, &c.end)
	if err == nil {
		c.end, c.unstored = next, nil
		return nil
	}
	// The history has fingerprints that the log may lack.
	if c.history = nil; errors.Is(err, pipeline.ErrConflict) {
		c.unstored = nil // None was acknowledged, so the broker still has them.
	}
	return fmt.Errorf("storing a copy: %w", err)
}

// findEnd brings the history up to the log's end.
//
// It first repeats an append that failed. So while the bus refuses writes we stay away
// from the queue, which might give up on a message that it has to deliver too often.
func (c *Copier) findEnd(ctx context.Context) error {
	if err := c.raw.Prepare(ctx); err != nil {
		return err
	}
	extent, err := c.raw.Extent(ctx)
	if err != nil {
		return err
	}
	if extent.ID != c.logID || extent.End != c.end {
		c.history, c.unstored, c.logID, c.end = nil, nil, extent.ID, extent.End
	}
	if err := c.appendUnstored(ctx); err != nil || c.history != nil {
		return err
	}
	h := &history{}
	err = pipeline.Scan(ctx, c.raw.RawLog, max(extent.First, c.end-min(c.end, window)), c.end, func(r *pipeline.Record) error {
		h.addStored(r.Headers)
		return nil
	})
	if err == nil {
		c.history = h
	}
	return err
}
