package queues

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// forgetful is a real queue to which acknowledgements are not sent, as if the reader
// had died just before each.
type forgetful struct {
	broker.Queue
	on atomic.Bool
}

type forgetfulSubscription struct {
	broker.Subscription
	on *atomic.Bool
}

func (f *forgetful) Subscribe(ctx context.Context, to broker.Subscriber) (broker.Subscription, error) {
	s, err := f.Queue.Subscribe(ctx, to)
	return forgetfulSubscription{s, &f.on}, err
}

func (s forgetfulSubscription) Ack() error {
	if s.on.Load() {
		return nil
	}
	return s.Subscription.Ack()
}

func openSite(t *testing.T, bus config.Bus) broker.Site {
	site, err := dial.Site(bus, quiet)
	must(t, err)
	t.Cleanup(func() { site.Close() })
	return site
}

// storesEachOnce has the broker redeliver messages that have no ids, among them equal
// ones that are no repeats.
func storesEachOnce(t *testing.T, bus config.Bus, topic string) {
	h, queue := openHome(t, natstest.Start(t).URL), &forgetful{Queue: openSite(t, bus).(broker.Queue)}
	var sent []string
	// Each turn is a new reader, which knows only what the raw log holds.
	turn := func(acknowledges bool, bodies ...string) {
		t.Helper()
		queue.on.Store(!acknowledges)
		ctx, stop := context.WithCancel(t.Context())
		var copying sync.WaitGroup
		defer copying.Wait()
		defer stop()
		tried, outage := make(chan struct{}), retry.New(quiet, "cannot read")
		c := &rawlog.Copier{
			Bus: h.Bus, Queue: queue, Bridge: config.Bridge{Name: "once", Topic: topic}, Prefix: "chips", Instance: "one",
			Log: quiet, Outage: outage, Tried: sync.OnceFunc(func() { close(tried) }),
		}
		copying.Go(func() { c.Run(ctx) })
		if <-tried; outage.Problem() != "" {
			t.Fatal(outage.Problem())
		}
		for _, body := range bodies {
			must(t, queue.Send(ctx, []broker.SiteMessage{{Topic: topic, Body: []byte(body)}}))
		}
		sent = append(sent, bodies...)
		proctest.Eventually(t, func() error {
			var stored []string
			for _, r := range h.raw("once") {
				stored = append(stored, string(r.Value))
			}
			if got, want := strings.Join(stored, ","), strings.Join(sent, ","); !strings.HasPrefix(want, got) {
				t.Fatalf("stored %s of %s", got, want)
			} else if got != want {
				return errors.New("stored only " + got)
			}
			return nil
		})
	}
	turn(true, "start A", "scan 1")
	turn(false, "scan 2", "start B", "scan 3", "start A", "start B")
	turn(false, "start A", "scan 4")
	turn(true, "start B", "scan 4")
	turn(true, "end")
}
