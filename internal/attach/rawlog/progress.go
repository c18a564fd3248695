package rawlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/internal/broker"
)

const (
	// defaultStallTime is how long messages may wait without a delivery. The broker is
	// asked twice in that time.
	defaultStallTime = 10 * time.Second
	// hangFactor times as long is given to subscribing, which may try several servers,
	// and to each round of receiving, storing and acknowledging.
	hangFactor = 6
)

var (
	errStalled = errors.New("messages wait in the queue, but the broker delivers none; another client, or an instance that is frozen, may hold it")
	errHung    = errors.New("the reader hangs in subscribing, receiving, storing or acknowledging")
)

// progress watches one subscription. A reader that stands still fails like one that has
// lost its connection: the instance is not ready, and its lease runs out.
type progress struct {
	*Copier
	limit    time.Duration
	ctx      context.Context
	cancel   context.CancelCauseFunc
	watchdog *time.Timer

	asked        time.Time // when the broker was last asked what waits
	waitingSince time.Time // zero unless every answer since the last delivery was yes
}

// watch returns a context that ends if the reader hangs. The watchdog reports that itself,
// since the reader may never return.
func (c *Copier) watch(ctx context.Context) (context.Context, *progress) {
	p := &progress{Copier: c, limit: cmp.Or(c.stallTime, defaultStallTime)}
	p.ctx, p.cancel = context.WithCancelCause(ctx)
	p.watchdog = time.AfterFunc(hangFactor*p.limit, func() {
		c.state.Store(failing)
		c.fail(errHung)
		p.cancel(errHung)
	})
	return p.ctx, p
}

// note is called after each round of receiving, storing and acknowledging. It ends an
// outage only if messages have moved, or none waits.
func (p *progress) note(s broker.Subscription, moved bool) error {
	if backlog, canAsk := s.(broker.Backlog); moved || !canAsk {
		p.waitingSince = time.Time{}
	} else if now := time.Now(); now.Sub(p.asked) >= p.limit/2 {
		waiting, err := backlog.Waiting()
		switch p.asked = now; {
		case err != nil:
			return err
		case !waiting:
			p.waitingSince = time.Time{}
		case p.waitingSince.IsZero():
			p.waitingSince = now
		case now.Sub(p.waitingSince) >= p.limit:
			return fmt.Errorf("read %s: %w", p.Bridge.Topic, errStalled)
		}
	}
	if err := p.ctx.Err(); err != nil {
		return err
	}
	if p.watchdog.Reset(hangFactor * p.limit); p.waitingSince.IsZero() {
		p.state.Store(reading)
		p.Outage.Clear()
	}
	return nil
}

// end takes the error that ended the subscription, and returns its cause.
func (p *progress) end(err error) error {
	p.watchdog.Stop()
	if p.cancel(nil); errors.Is(context.Cause(p.ctx), errHung) {
		return errHung
	}
	return err
}
