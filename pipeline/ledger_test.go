package pipeline_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// manyLots puts every partition more than one batch ahead of the first decisions.
const manyLots = 2*pipeline.MaxPublish + 500

func TestARebuildRepeatsNothingAfterPartitionsWereAdded(t *testing.T) {
	bubbles(t, map[string]int{"before a write": 0, "after one write": 1}, func(t *testing.T, writes int) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(2)
		in.Append(soloLots(1, 100)...)
		m := settled(startHome(t, in, out))
		out.AddPartitions(5)
		in.Append(soloLots(101, 100+writes)...)
		pass(5 * time.Second)
		m.stop()
		for more := range 2 { // The second finds the ledger that the first has left.
			in.Append(soloLots(101+writes, 100+writes+more)...)
			m = startHome(t, in, out)
			pass(5 * time.Second)
			m.stop()
			if n := len(out.Messages()); n != 100+writes+more {
				t.Errorf("%d messages for %d lots", n, 100+writes+more)
			}
		}
	})
}

// Its lot may now belong in a partition that has come further.
func TestADecisionLostBeforePartitionsWereAddedIsPublishedAgain(t *testing.T) {
	bubbles(t, map[string]bool{"restart": false, "rebuild": true}, func(t *testing.T, rebuild bool) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(2)
		in.Append(soloLots(1, 100)...)
		m := settled(startHome(t, in, out))
		m.stop()
		out.LoseEnd(0, after(20))
		if out.AddPartitions(1); rebuild {
			startHome(t, in, out)
		} else {
			m.start()
		}
		pass(5 * time.Second)
		if n := len(numbersIn(out)); n != 100 {
			t.Errorf("the output has %d of 100 decisions", n)
		}
	})
}

// firstPartitionOnly is a sink whose first write to other partitions reaches only partition 0 of three.
type firstPartitionOnly struct {
	pipeline.Sink
	pipeline.Ledger
	failed bool
}

func (s *firstPartitionOnly) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	stored := slices.DeleteFunc(slices.Clone(messages), func(m pipeline.Message) bool { return pipeline.Partition(m.Lot, 3) != 0 })
	if s.failed || len(stored) == len(messages) {
		return s.Sink.Publish(ctx, messages)
	}
	s.failed = true
	_, err := s.Sink.Publish(ctx, stored)
	return nil, errors.Join(err, errDown)
}

// The partition that had lost them must not look whole again before they are stored elsewhere.
func TestARepairAfterPartitionsWereAddedSurvivesAPartialWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(2)
		in.Append(soloLots(1, 100)...)
		settled(startHome(t, in, out)).stop()
		out.LoseEnd(0, after(20))
		out.AddPartitions(1)
		in.Append(soloLots(101, 120)...)
		sink := out.Sink(0)
		newMachine(t, pipeline.Options{Source: in, Sink: &firstPartitionOnly{Sink: sink, Ledger: sink.(pipeline.Ledger)}}).start()
		pass(5 * time.Second)
		if n := len(numbersIn(out)); n != 120 {
			t.Errorf("the output has %d of 120 decisions", n)
		}
	})
}

func numbersIn(out *faultsim.Output) (numbers []uint64) {
	for _, m := range out.Messages() {
		numbers = append(numbers, m.Stamp.Number)
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

func TestARebuildRepairsAPartitionThatLostAllThatHadNotExpired(t *testing.T) {
	bubbles(t, map[string]bool{"with a ledger": true, "without": false}, func(t *testing.T, ledger bool) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(3)
		in.Append(soloLots(1, 30)...)
		m := settled(startHome(t, in, out))
		out.Purge(0)
		in.Append(soloLots(31, manyLots)...)
		pass(5 * time.Second)
		m.stop()
		if out.LoseEnd(0, after(0)); !ledger {
			out.ForgetLedgers()
		}
		startHome(t, in, out)
		pass(5 * time.Second)
		holds(t, out, 1, manyLots)
	})
}

func TestAStandbyLearnsFromTheLedgerWhatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(3)
		in.Append(soloLots(1, 100)...)
		settled(startHome(t, in, out))
		out.Purge(0)
		out.ForgetLedgers()
		never := func() bool { return false }
		standby := newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0), Runtime: pipeline.Runtime{Owns: never}}).start()
		in.Append(soloLots(101, 101)...)
		pass(5 * time.Second)
		if s := standby.shard.Status(); s.Outbox != 0 {
			t.Errorf("status %+v", s)
		}
	})
}

// tornWrite is a sink whose first write is stored without its first message, and fails.
type tornWrite struct {
	pipeline.Sink
	pipeline.Ledger
	torn bool
}

func (s *tornWrite) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	if s.torn {
		return s.Sink.Publish(ctx, messages)
	}
	s.torn = true
	_, err := s.Sink.Publish(ctx, messages[1:])
	return nil, errors.Join(err, errDown)
}

// A power cut takes the ends of both logs, so other decisions get the numbers that the ledger counts.
func TestTheLedgerDoesNotVouchForNumbersThatAreUsedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var lots [2][]string // by partition
		for i := 1; i <= 20; i++ {
			partition := pipeline.Partition("L"+strconv.Itoa(i), 2)
			lots[partition] = append(lots[partition], soloLots(i, i)...)
		}
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(2)
		in.Append(lots[1][0], lots[0][0], lots[0][1], lots[0][2])
		settled(startHome(t, in, out)).stop()
		in.Rewind(in.End() - 2)
		out.LoseEnd(0, after(2))

		in.Append(lots[1][1], lots[0][3])
		sink := out.Sink(0)
		settled(newMachine(t, pipeline.Options{Source: in, Sink: &tornWrite{Sink: sink, Ledger: sink.(pipeline.Ledger)}}).start())
		holds(t, out, 1, 4)
	})
}

// refusedLedger is a sink whose broker does not store the ledger.
type refusedLedger struct{ pipeline.Sink }

func (refusedLedger) LoadLedger(context.Context) (string, error) { return "someone else's", nil }
func (refusedLedger) StoreLedger(context.Context, string) error  { return errDown }

func TestNoDecisionWaitsForTheLedgerToBeStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", false), faultsim.NewTopic(3)
		in.Append(soloLots(1, 10)...)
		m := newMachine(t, pipeline.Options{Source: in, Sink: refusedLedger{out.Sink(0)}}).start()
		pass(time.Minute)
		m.hasProblem("")
		holds(t, out, 1, 10)
		if m.said("cannot record on the bus") == 0 {
			t.Error("no warning")
		}
	})
}
