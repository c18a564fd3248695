package rawlog

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/testkit/proctest"
)

// scripted is a queue that gives one batch to each subscription. It then breaks the
// connection, except that the last one goes on with heartbeats at QoS 0.
type scripted struct {
	broker.Site
	batches []string
}

type scriptedSubscription struct {
	ctx   context.Context
	batch []broker.Delivery
	last  bool
}

func (q *scripted) Subscribe(ctx context.Context, _ broker.Subscriber) (broker.Subscription, error) {
	batch := parse(q.batches[0])
	q.batches = q.batches[1:]
	return &scriptedSubscription{ctx, batch, len(q.batches) == 0}, nil
}

func (s *scriptedSubscription) Receive(patience time.Duration) (batch []broker.Delivery, _ error) {
	if batch, s.batch = s.batch, nil; batch != nil {
		return batch, nil
	} else if s.last && retry.Sleep(s.ctx, patience/2) {
		return []broker.Delivery{{AtMostOnce: true}}, nil
	}
	return nil, context.Canceled
}

func (*scriptedSubscription) Ack() error { return nil }
func (*scriptedSubscription) Close()     {}

func TestTrafficAtQoS0DoesNotKeepDeliveriesHeld(t *testing.T) {
	t.Parallel()
	bus := natsBus(t)
	l := Open(bus, "line1")
	must(t, l.Prepare(t.Context()))
	c := &Copier{
		Bus: bus, Queue: &scripted{batches: []string{"A#1 scan#2 B#3", "scan#2*"}}, Bridge: config.Bridge{Name: "line1", Topic: "t"},
		Instance: "one", Log: quiet, Outage: retry.New(quiet, ""), Tried: func() {},
	}
	var running sync.WaitGroup
	running.Go(func() { c.Run(t.Context()) })
	t.Cleanup(running.Wait)
	proctest.Eventually(t, func() error {
		if got := strings.Join(strings.Fields(contents(t, l)), " "); got != "A scan B gap scan" {
			return fmt.Errorf("the log holds %s", got)
		}
		return nil
	})
}
