package wire

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"

	"example.com/bcestream/internal/retry"
)

// A broker that has frozen or lost its network closes no connection. This file
// keeps such a broker from holding up what the others could do.
const (
	// overdueAfter is how long an answer may take before other brokers are asked.
	overdueAfter = time.Second
	recheckEvery = 500 * time.Millisecond
)

var errReplaced = errors.New("does not answer, and another has taken its place")

// anyBroker returns the first answer that ask gets from any broker. It turns to
// the next as soon as one has failed or is overdue.
func anyBroker[Answer any](ctx context.Context, c *Client, ask func(ctx context.Context, addr string) (Answer, error)) (Answer, error) {
	type result struct {
		index  int
		answer Answer
		err    error
	}
	c.mu.Lock()
	brokers := c.brokers
	c.mu.Unlock()
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan result, len(brokers))
	var first result
	for started, failed := 0, 0; failed < started || started < len(brokers) && (started == 0 || ctx.Err() == nil); {
		var overdue <-chan time.Time
		if i := started; i < len(brokers) && (i == 0 || ctx.Err() == nil) {
			if i > 0 { // The next caller starts here, even if our time runs out.
				c.prefer(brokers[i])
			}
			asking.Go(func() {
				turn, cancel := context.WithTimeout(ctx, dialTimeout)
				defer cancel()
				answer, err := ask(turn, brokers[i])
				results <- result{i, answer, err}
			})
			started, overdue = started+1, time.After(overdueAfter)
		}
		select {
		case <-overdue:
		case r := <-results:
			if r.err == nil {
				if started > 1 {
					c.prefer(brokers[r.index])
				}
				return r.answer, nil
			}
			if failed++; r.index == 0 {
				first = r
			}
		}
	}
	if ctx.Err() == nil { // All have failed, so keep the order, and with it the error.
		c.prefer(brokers[0])
	}
	return first.answer, first.err
}

// prefer makes addr the broker to ask first.
func (c *Client) prefer(addr string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.brokers, addr); i > 0 {
		c.brokers = slices.Concat(c.brokers[i:], c.brokers[:i])
	}
}

// unlessReplaced calls ask, which talks to addr and should take no longer than
// expected. Once it is overdue, replaced is polled, and a yes ends it with
// errReplaced. The request may still take effect, as after any time-out.
func (c *Client) unlessReplaced(ctx context.Context, addr string, expected time.Duration, replaced func(context.Context) bool, ask func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watched := make(chan struct{})
	watcher := time.AfterFunc(expected+overdueAfter, func() {
		defer close(watched)
		for !replaced(ctx) {
			if !retry.Sleep(ctx, recheckEvery) {
				return
			}
		}
		cancel(errReplaced)
	})
	err := ask(ctx)
	if !watcher.Stop() {
		cancel(nil)
		<-watched
	}
	if err == nil || !errors.Is(context.Cause(ctx), errReplaced) {
		return err
	}
	c.losses.Add(1)
	c.invalidate(addr)
	return fmt.Errorf("the Kafka broker at %s %w", addr, errReplaced)
}

// atLeader is unlessReplaced for a request to the leader of these partitions.
func (c *Client) atLeader(ctx context.Context, t *Topic, partitions []int, expected time.Duration, ask func(ctx context.Context, addr string) error) error {
	leader, err := t.leader(partitions[0])
	if err != nil {
		return c.failed(t, err)
	}
	replaced := func(ctx context.Context) bool {
		now, err := c.Refresh(ctx, t.Name)
		return err == nil && slices.ContainsFunc(partitions, func(p int) bool {
			// A broker that lags may still name an earlier leader.
			return p < len(now.Leaders) && now.Leaders[p].Addr != leader.Addr && now.Leaders[p].Epoch >= t.Leaders[p].Epoch
		})
	}
	err = c.unlessReplaced(ctx, leader.Addr, expected, replaced, func(ctx context.Context) error { return ask(ctx, leader.Addr) })
	if errors.Is(err, errReplaced) {
		return &refusal{kafka.NotLeaderForPartition, t.Describe(partitions[0]) + ": " + err.Error()}
	}
	return err
}

// silence is a broker whose last connection attempt timed out.
type silence struct {
	err     error
	probing bool
}

// dial is connect, but fails at once for a silent broker, and tries that one in
// the background. Otherwise each look at the output would wait for it again.
func (c *Client) dial(ctx context.Context, addr string) (*conn, error) {
	c.mu.Lock()
	s := c.silent[addr]
	if s != nil && !s.probing && c.life.Err() == nil {
		s.probing = true
		c.probes.Go(func() {
			if cn, err := c.dialNow(c.life, addr); err == nil {
				c.release(cn)
			}
		})
	}
	c.mu.Unlock()
	if s != nil {
		return nil, s.err
	}
	return c.dialNow(ctx, addr)
}

func (c *Client) dialNow(ctx context.Context, addr string) (*conn, error) {
	began := time.Now()
	cn, err := c.connect(ctx, addr)
	c.mu.Lock()
	defer c.mu.Unlock()
	timedOut := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded)
	// The caller's own, shorter deadline says nothing about the broker.
	if delete(c.silent, addr); timedOut && time.Since(began) >= dialTimeout {
		c.silent[addr] = &silence{err: err}
	}
	return cn, err
}
