package rawlog

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/testkit/proctest"
)

// oneMessage is a queue as one instance reaches it, with a fault or without.
type oneMessage struct {
	broker.Site
	fault      string
	taken      *atomic.Bool
	ended      <-chan struct{}
	subscribed atomic.Int32
}

func (q *oneMessage) Subscribe(context.Context, broker.Subscriber) (broker.Subscription, error) {
	q.subscribed.Add(1)
	return oneSubscription{q}, nil
}

type oneSubscription struct{ *oneMessage }

func (s oneSubscription) Receive(time.Duration) ([]broker.Delivery, error) {
	if s.fault == "hangs" {
		<-s.ended // even if the subscription's context ends
	} else if s.fault == "" && !s.taken.Swap(true) {
		return parse("scan#1"), nil
	}
	select {
	case <-s.ended:
		return nil, context.Canceled
	case <-time.After(10 * time.Millisecond):
		return nil, nil
	}
}

func (s oneSubscription) Waiting() (bool, error) { return !s.taken.Load(), nil }
func (oneSubscription) Ack() error               { return nil }
func (oneSubscription) Close()                   {}

func TestAStandbyTakesOverFromAReaderThatStandsStill(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"hangs", "delivers none"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			bus, taken := natsBus(t), new(atomic.Bool)
			var running sync.WaitGroup
			t.Cleanup(running.Wait)
			start := func(fault string, stallTime time.Duration) (*oneMessage, *retry.Outage) {
				queue := &oneMessage{fault: fault, taken: taken, ended: t.Context().Done()}
				c := &Copier{
					Bus: bus, Queue: queue, Bridge: config.Bridge{Name: "line1", Topic: "t"}, Instance: "instance " + fault,
					Log: quiet, Outage: retry.New(quiet, ""), Tried: func() {}, stallTime: stallTime,
				}
				running.Go(func() { c.Run(t.Context()) })
				return queue, c.Outage
			}
			queue, outage := start(fault, 200*time.Millisecond)
			proctest.Until(t, "the reader says that it "+fault, func() bool { return strings.Contains(outage.Problem(), fault) })
			if fault != "hangs" {
				proctest.Until(t, "it has subscribed again", func() bool {
					if outage.Problem() == "" {
						t.Fatal("a new subscription has made the reader ready")
					}
					return queue.subscribed.Load() > 2
				})
			}
			start("", 0)
			proctest.Until(t, "the standby has stored the message", func() bool { return strings.TrimSpace(contents(t, Open(bus, "line1"))) == "scan" })
		})
	}
}
