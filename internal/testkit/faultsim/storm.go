package faultsim

import (
	"time"

	"example.com/bcestream/pipeline"
)

// A broker syncs what it has acknowledged within this time, so no power cut
// takes anything older.
const brokerSync = 2 * time.Minute

// storm injects the faults that wait for no call, while the line is fed.
func (w *world) storm() {
	for !w.line.fed && w.park(w.upTo(200*time.Millisecond), nil) {
		w.hitInstance(pick(w.dice, w.instances...))
		w.upgrade(pick(w.dice, w.instances...))
		w.hitOutput(w.dice.intN(len(w.output.partitions)))
		if !w.output.fenced && w.dice.due(twoOwners) {
			w.rebalance(w.dice.intN(len(w.logs)), pick(w.dice, w.instances...))
		}
		// Only so does a run last long enough for the outbox to be trimmed.
		if !w.live && w.dice.strike(suspended) {
			time.Sleep(time.Minute + w.upTo(10*time.Minute))
		}
	}
}

func (w *world) hitInstance(in *instance) {
	p := in.process
	switch {
	case p == nil || p.dead.Load() || p.stopping.Load():
	case w.dice.strike(folderLost):
		p.loseData.Store(true)
		w.rebuilt = true
		p.disk.crash()
	case w.live && w.dice.strike(stoppedCleanly):
		p.stopping.Store(true)
	case w.dice.strike(frozen):
		// A freeze is never cut short, since the stages already sleep until its end.
		until := time.Now().Add(w.upTo(pick(w.dice, time.Second, 4*time.Second)))
		in.frozenUntil.Store(max(until.UnixNano(), in.frozenUntil.Load()))
	case w.dice.strike(nearlyFull):
		in.heldUntil.Store(time.Now().Add(w.upTo(time.Second)).UnixNano())
	}
}

func (w *world) hitOutput(partition int) {
	switch {
	case w.dice.due(endLost) && w.consumer.mayLose():
		left := 1 + w.dice.intN(pick(w.dice, 3, 40))
		lose := func(m pipeline.Message) bool { left--; return left >= 0 && w.consumer.age(m) < brokerSync }
		if n := w.output.LoseEnd(partition, lose); n > 0 {
			w.dice.count(endLost, "partition", partition, "messages", n)
		}
	case w.begun() && w.dice.strike(purged):
		w.output.Purge(partition)
		w.emptied = true
		w.consumer.excuse(partition)
	case w.dice.strike(deleted):
		w.output.Recreate()
		w.emptied = true
		for i := range w.output.partitions {
			w.consumer.excuse(i)
		}
	case !w.output.fenced && !w.live && w.dice.strike(grown):
		w.output.AddPartitions(1 + w.dice.intN(2))
		w.grown = true
		w.consumer.noteAddedPartitions()
	case !w.output.fenced && w.dice.strike(ledgerLost):
		w.output.ForgetLedgers()
		w.forgot = true
	case w.dice.strike(foreignWrite):
		w.output.WriteForeign(partition)
	}
}

// rebalance gives a log to another instance. The old owner hears of it late.
func (w *world) rebalance(log int, to *instance) {
	from := w.owners[log]
	if from == to {
		return
	}
	w.dice.count(twoOwners, "log", log, "from", from.name, "to", to.name)
	w.owners[log] = to
	to.owns[log].Store(true)
	w.later(w.upTo(2*time.Second), func() { from.owns[log].Store(w.owners[log] == from) })
}
