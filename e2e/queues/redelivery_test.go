package queues

import (
	"context"
	"errors"
	"strconv"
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
	"example.com/bcestream/internal/testkit/queuetest"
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

// startCopier runs a reader for the bridge "once", and returns when it reads or has failed.
func startCopier(t *testing.T, h home, queue broker.Queue, topic string) (problem string, stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var copying sync.WaitGroup
	tried, outage := make(chan struct{}), retry.New(quiet, "cannot read")
	c := &rawlog.Copier{
		Bus: h.Bus, Queue: queue, Bridge: config.Bridge{Name: "once", Topic: topic}, Prefix: "chips", Instance: "one",
		Log: quiet, Outage: outage, Tried: sync.OnceFunc(func() { close(tried) }),
	}
	copying.Go(func() { c.Run(ctx) })
	<-tried
	return outage.Problem(), func() { cancel(); copying.Wait() }
}

// dying is a real queue whose reader gets no further than the broker's answer.
type dying struct{ broker.Queue }

func (d dying) Subscribe(ctx context.Context, to broker.Subscriber) (broker.Subscription, error) {
	to.OnSession = func(bool) error { return errors.New("killed") }
	return d.Queue.Subscribe(ctx, to)
}

func TestAForgottenSessionOutlivesTheReaderThatLearntOfIt(t *testing.T) {
	onEachVersion(t, func(t *testing.T, b *queuetest.Broker, url string) {
		h, queue := openHome(t, natstest.Start(t).URL), openSite(t, config.Bus{URL: url}).(broker.Queue)
		turn := func(queue broker.Queue, gaps int) {
			t.Helper()
			problem, stop := startCopier(t, h, queue, "t")
			if stop(); len(h.raw("once")) != gaps {
				t.Fatalf("want %d gaps, got %+v (%s)", gaps, h.raw("once"), problem)
			}
		}
		turn(queue, 0)
		turn(openSite(t, config.Bus{URL: url, User: queuetest.User, Password: config.NewSecret("wrong")}).(broker.Queue), 0)
		turn(queue, 0)
		forget := []string{"-L", "mqtt://" + b.Addr + "/x", "-i", "streamer-chips-once", "-E"}
		proctest.Command{Path: "mosquitto_sub", Args: forget}.Start(t).Expect(0)
		turn(dying{queue}, 0)
		turn(queue, 1)
		turn(queue, 1)
	})
}

// On 3.1.1 Mosquitto can have far more than its 20 messages in flight. After a restart it
// delivers 20 of them again, and the others only once those are acknowledged.
func TestRedeliveriesThatDoNotFitTheBrokersWindow(t *testing.T) {
	t.Parallel()
	const count = 50
	b, h := queuetest.Mosquitto(t), openHome(t, natstest.Start(t).URL)
	open := func(suffix string) broker.Queue {
		return openSite(t, config.Bus{URL: "mqtt://" + b.Addr + suffix, User: queuetest.User, Password: config.NewSecret(queuetest.Password)}).(broker.Queue)
	}
	turn := func(queue broker.Queue, from, to int) {
		_, stop := startCopier(t, h, queue, "t")
		defer stop()
		for i := from; i <= to; i++ {
			must(t, queue.Send(t.Context(), []broker.SiteMessage{{Topic: "t", Body: []byte(strconv.Itoa(i))}}))
		}
		proctest.Until(t, "the last message is stored", func() bool {
			raw := h.raw("once")
			return len(raw) > 0 && string(raw[len(raw)-1].Value) == strconv.Itoa(to)
		})
	}
	wide := &forgetful{Queue: open("")}
	wide.on.Store(true)
	turn(wide, 1, count)
	b.Stop()
	b.Start()
	turn(open("?version=3.1.1"), count+1, count+1)
	if n := len(h.raw("once")); n != count+1 {
		t.Errorf("the raw log has %d records for %d messages", n, count+1)
	}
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
		problem, stop := startCopier(t, h, queue, topic)
		defer stop()
		if problem != "" {
			t.Fatal(problem)
		}
		for _, body := range bodies {
			must(t, queue.Send(t.Context(), []broker.SiteMessage{{Topic: topic, Body: []byte(body)}}))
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
