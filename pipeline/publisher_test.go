package pipeline_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

var outputKinds = map[string]func() *faultsim.Output{
	"stream": faultsim.NewStream,
	"topic":  func() *faultsim.Output { return faultsim.NewTopic(3) },
}

// afterTrim is long enough for the outbox to give up all that was published.
const afterTrim = 11 * time.Minute

func after(number uint64) func(pipeline.Message) bool {
	return func(m pipeline.Message) bool { return m.Stamp.Number > number }
}

func TestTheOutputsLostEndIsPublishedAgain(t *testing.T) {
	bubbles(t, outputKinds, func(t *testing.T, newOutput func() *faultsim.Output) {
		in, out := faultsim.NewLog("IN", true), newOutput()
		in.Append(soloLots(1, 20)...)
		m := startHome(t, in, out)
		pass(afterTrim)
		in.Append(soloLots(21, 40)...)
		pass(4 * time.Minute)
		for _, restart := range []bool{false, true} {
			if restart {
				m.stop()
			}
			if out.LoseEnd(0, after(20)) == 0 {
				t.Fatal("nothing was lost")
			}
			if out.WriteForeign(0); restart {
				m.start()
			}
			pass(5 * time.Second)
			holds(t, out, 1, 40)
		}
		if n := m.said("lost acknowledged messages"); n != 2 {
			t.Errorf("%d warnings for two losses", n)
		}
	})
}

func TestALossBeyondTheOutboxStopsTheShardAndAnEmptyFolderRepairsIt(t *testing.T) {
	bubbles(t, outputKinds, func(t *testing.T, newOutput func() *faultsim.Output) {
		in, out := faultsim.NewLog("IN", true), newOutput()
		// The other partitions are more than one batch ahead of what is lost.
		const lots = 2*pipeline.MaxPublish + 500
		in.Append(soloLots(1, lots)...)
		m := startHome(t, in, out)
		pass(afterTrim)
		out.LoseEnd(0, after(20))
		_ = m.fails("partition 0 of the output has lost", "empty data folder")
		startHome(t, in, out)
		pass(5 * time.Second)
		holds(t, out, 1, lots)
	})
}

// The data folder is lost as well, and the other partitions are more than one batch ahead.
func TestAPartitionThatLostEverythingIsToldFromOneThatExpired(t *testing.T) {
	bubbles(t, map[string]bool{"lost": true, "expired": false}, func(t *testing.T, lost bool) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewTopic(3)
		const lots = 2*pipeline.MaxPublish + 500
		in.Append(soloLots(1, lots)...)
		startHome(t, in, out).stop()
		if lost {
			out.LoseEnd(0, after(0))
		} else {
			out.Purge(0)
		}
		left := len(out.Messages())
		startHome(t, in, out)
		pass(5 * time.Second)
		if lost {
			holds(t, out, 1, lots)
		} else if again := len(out.Messages()) - left; again > pipeline.MaxPublish {
			t.Errorf("%d expired messages were sent again", again)
		}
	})
}

func TestALossAfterAnExpiryStopsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(soloLots(1, 20)...)
		startHome(t, in, out)
		pass(afterTrim)
		out.Purge(0)
		in.Append(soloLots(21, 25)...)
		pass(time.Second)
		out.LoseEnd(0, after(0))
		pass(5 * time.Second)
		holds(t, out, 21, 25)
	})
}

// The repair leaves out a stranger's messages, so ours come to lie at lower offsets.
func TestARepairThatAStandbyMissedDoesNotMakeAPurgeALoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, cable := faultsim.NewLog("IN", true), faultsim.NewStream(), &gate{}
		for range 10 {
			out.WriteForeign(0)
		}
		in.Append(soloLots(1, 5)...)
		active := settled(startHome(t, in, out))
		standby := newMachine(t, pipeline.Options{Source: in, Sink: gatedSink{out.Sink(0), cable}}).start()
		pass(6 * time.Minute)
		cable.set(errDown)
		out.LoseEnd(0, func(pipeline.Message) bool { return true })
		pass(5 * time.Second)
		cable.set(nil)
		pass(6 * time.Minute)

		in.Append(soloLots(6, 6)...)
		pass(5 * time.Second)
		active.stop()
		cable.set(errDown)
		out.LoseEnd(0, after(5))
		out.Purge(0)
		cable.set(nil)
		pass(time.Minute)
		standby.hasProblem("")
		holds(t, out, 6, 6)
	})
}

func TestAnEmptiedOutputDoesNotGetTheHistoryAgain(t *testing.T) {
	type accident struct {
		do   func(*faultsim.Output)
		left int
	}
	bubbles(t, map[string]accident{
		"purged":               {func(out *faultsim.Output) { out.Purge(0) }, 11},
		"deleted":              {(*faultsim.Output).Recreate, 11},
		"written to by others": {func(out *faultsim.Output) { out.WriteForeign(0) }, 1},
	}, func(t *testing.T, a accident) {
		for _, restart := range []bool{false, true} {
			in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
			in.Append(soloLots(1, 10)...)
			m := startHome(t, in, out)
			if restart {
				m.stop()
			}
			if a.do(out); restart {
				m.start()
			}
			in.Append(soloLots(11, 15)...)
			pass(5 * time.Second)
			holds(t, out, a.left, 15)
			m.hasProblem("")
		}
	})
}

func TestAFullOutboxPausesIntake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, broker := faultsim.NewLog("IN", true), faultsim.NewStream(), &gate{err: errDown}
		in.Limit = func() int { return 5 }
		in.Append(soloLots(1, 200)...)
		m := newMachine(t, pipeline.Options{Source: in, Sink: gatedSink{out.Sink(0), broker}, Runtime: pipeline.Runtime{MaxOutbox: 20}}).start()
		pass(time.Minute)
		m.hasProblem("the outbox is full")
		// The deliveries in hand when there was still room are taken too.
		if s := m.shard.Status(); s.Outbox < 20 || s.Outbox >= 20+pipeline.MaxDeliveries*5 || s.Lag != 200-s.Outbox {
			t.Errorf("status %+v", s)
		}
		broker.set(nil)
		pass(5 * time.Second)
		m.hasProblem("")
		holds(t, out, 1, 200)
	})
}

func TestHoldPausesIntake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, disk := faultsim.NewLog("IN", true), faultsim.NewStream(), &gate{}
		in.Append(soloLots(1, 5)...)
		m := newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0), Runtime: pipeline.Runtime{Hold: disk.get}}).start()
		disk.set(errors.New("the disk is nearly full"))
		in.Append(soloLots(6, 10)...)
		pass(time.Minute)
		m.hasProblem("intake is paused: the disk is nearly full")
		holds(t, out, 1, 5)
		if n := m.said("nearly full"); n > 3 {
			t.Errorf("%d log lines in a minute", n)
		}
		disk.set(nil)
		pass(time.Second)
		m.hasProblem("")
		holds(t, out, 1, 10)
	})
}

func TestAStandbyTakesOverWithinASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, cable := faultsim.NewLog("IN", true), faultsim.NewStream(), &gate{}
		in.Append(soloLots(1, 10)...)
		a := newMachine(t, pipeline.Options{Source: in, Sink: gatedSink{out.Sink(0), cable}}).start()
		b := startHome(t, in, out)
		roles := func(ofA, ofB string) {
			t.Helper()
			if a, b := a.shard.Status(), b.shard.Status(); a.Role != ofA || b.Role != ofB || !a.Ready() || !b.Ready() {
				t.Errorf("%+v and %+v, want %s and %s", a, b, ofA, ofB)
			}
		}
		pass(time.Second)
		roles(pipeline.Active, pipeline.Standby)

		cable.set(errDown)
		in.Append(soloLots(11, 12)...)
		pass(time.Second)
		holds(t, out, 1, 12)
		in.Append(soloLots(13, 14)...)
		pass(time.Second)
		cable.set(nil)
		pass(5 * time.Second)
		roles(pipeline.Standby, pipeline.Active)
		holds(t, out, 1, 14)
	})
}

func TestAFullOutboxNeverHoldsUpARebuild(t *testing.T) {
	type start struct {
		output *faultsim.Output
		owns   func() bool
		purged []int
	}
	yes, no := func() bool { return true }, func() bool { return false }
	bubbles(t, map[string]start{
		"stream":                         {faultsim.NewStream(), nil, nil},
		"owner":                          {faultsim.NewTopic(3), yes, nil},
		"standby":                        {faultsim.NewTopic(3), no, nil},
		"standby, one partition expired": {faultsim.NewTopic(3), no, []int{1}},
		"standby, everything expired":    {faultsim.NewTopic(3), no, []int{0, 1, 2}},
	}, func(t *testing.T, c start) {
		in := faultsim.NewLog("IN", true)
		in.Limit = func() int { return 7 }
		in.Append(soloLots(1, 300)...)
		startHome(t, in, c.output).stop()
		for _, partition := range c.purged {
			c.output.Purge(partition)
		}
		before := len(c.output.Messages())
		m := newMachine(t, pipeline.Options{Source: in, Sink: c.output.Sink(0), Runtime: pipeline.Runtime{Owns: c.owns, MaxOutbox: 1}}).start()
		pass(time.Minute)
		m.hasProblem("")
		if s := m.shard.Status(); s.Lag != 0 || len(c.output.Messages()) != before {
			t.Errorf("status %+v, and the output grew from %d to %d", s, before, len(c.output.Messages()))
		}
	})
}

func TestOnlyTheGroupsOwnerPublishes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(3)
		var owns atomic.Bool
		in.Append(soloLots(1, 10)...)
		newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0), Runtime: pipeline.Runtime{Owns: owns.Load}}).start()
		pass(time.Minute)
		holds(t, out, 1, 0)
		owns.Store(true)
		pass(time.Second)
		holds(t, out, 1, 10)
	})
}

func TestAnotherNumberOfShardsIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(1)
		in.Append(soloLots(1, 10)...)
		startHome(t, in, out).stop()
		elsewhere := faultsim.Input{faultsim.NewLog("other", false)}
		_ = newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0), Shards: 2, Appender: elsewhere}).start().
			fails("with 1 shards and this one has 2")
	})
}

// slowTail delays one answer of Tail, as a frozen process does.
type slowTail struct {
	pipeline.Sink
	meanwhile chan func()
}

func (s slowTail) Tail(ctx context.Context, known []pipeline.Mark) ([]pipeline.Mark, error) {
	marks, err := s.Sink.Tail(ctx, known)
	select {
	case do := <-s.meanwhile:
		do()
	default:
	}
	return marks, err
}

func TestAStaleReadingOfTheTailTrimsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(soloLots(1, 5)...)
		sink := slowTail{out.Sink(0), make(chan func(), 1)}
		m := newMachine(t, pipeline.Options{Source: in, Sink: sink}).start()
		pass(time.Second)
		m.stop()
		m.start() // Its first period begins with all five published.
		sink.meanwhile <- func() {
			out.LoseEnd(0, func(m pipeline.Message) bool { return m.Stamp.Number > 2 })
			time.Sleep(10 * time.Minute)
		}
		pass(11 * time.Minute)
		m.hasProblem("")
		holds(t, out, 1, 5)
	})
}
