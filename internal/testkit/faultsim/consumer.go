package faultsim

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// consumer sees each message at the moment that the output stores it. It judges
// the delivery, and passes each first copy on to the line.
type consumer struct {
	world *world

	mu     sync.Mutex
	seen   map[place]*firstCopy
	fresh  [][]byte
	digest uint64
	// moved holds each shard's highest number when the output last gained partitions, and
	// mended is when a message below that was last stored.
	moved  map[int]uint64
	mended time.Time
}

type place struct {
	shard  int
	number uint64
}

func placeOf(m pipeline.Message) place { return place{m.Stamp.Shard, m.Stamp.Number} }

type firstCopy struct {
	pipeline.Message
	partitions []int // that have held a copy
	at         time.Time
	excused    bool // it was in a partition that an operator emptied
}

func (c *consumer) receive(partition int, m pipeline.Message, before uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	w := c.world
	w.dice.log.Debug("stored", "partition", partition, "shard", m.Stamp.Shard, "number", m.Stamp.Number, "lot", m.Lot, "type", m.Type)
	c.digest = scramble(c.digest ^ m.Stamp.Number ^ m.Stamp.Digest)
	if m.Stamp.Number <= before && w.output.fenced {
		w.fail("repeated: the stream holds message %d, and now gets %d", before, m.Stamp.Number)
	}
	if m.Stamp.Number <= c.moved[m.Stamp.Shard] {
		c.mended = time.Now()
		w.dice.reach("a message published again after partitions were added")
	}
	first := c.seen[placeOf(m)]
	switch {
	case first == nil:
		c.seen[placeOf(m)] = &firstCopy{Message: m, at: time.Now()}
		c.fresh = append(c.fresh, m.Body)
	case !same(first.Message, m):
		w.fail("changed: message %v was %s and is now %v %s", first.Stamp, first.Body, m.Stamp, m.Body)
	case m.Stamp.Number <= before:
		w.dice.reach("a repeat on the topic")
	default:
		w.dice.reach("a message published again after a loss")
	}
	if first = c.seen[placeOf(m)]; !slices.Contains(first.partitions, partition) {
		first.partitions = append(first.partitions, partition)
	}
}

func same(a, b pipeline.Message) bool {
	return a.Stamp == b.Stamp && a.Lot == b.Lot && a.Type == b.Type && bytes.Equal(a.Body, b.Body)
}

func (c *consumer) waiting() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.fresh) > 0
}

func (c *consumer) take() (bodies [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	bodies, c.fresh = c.fresh, nil
	return bodies
}

// age returns the time since a message was first stored, or zero if it is foreign.
func (c *consumer) age(m pipeline.Message) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if first := c.seen[placeOf(m)]; first != nil {
		return time.Since(first.at)
	}
	return 0
}

func (c *consumer) noteAddedPartitions() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.moved = map[int]uint64{}
	for at := range c.seen {
		c.moved[at.shard] = max(c.moved[at.shard], at.number)
	}
}

// mayLose is false while a message that was mended into another partition may be unsynced.
// It lies behind higher numbers there, so no mark would show its loss.
func (c *consumer) mayLose() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.mended) >= brokerSync
}

// lossIsHidden is the one loss that docs/kafka.md admits. Only the data folder and the ledger know that
// the output has gained partitions. Without both, a message is looked for only where its lot now belongs.
func (w *world) lossIsHidden(m *firstCopy) bool {
	return w.rebuilt && (w.forgot || w.rolling) && !slices.Contains(m.partitions, pipeline.Partition(m.Lot, len(w.output.partitions)))
}

func (c *consumer) excuse(partition int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.seen {
		s.excused = s.excused || slices.Contains(s.partitions, partition)
	}
}

// audit holds the output against what the input gives without any fault.
func (w *world) audit() {
	kept := map[place]bool{}
	for _, m := range w.output.Messages() {
		kept[placeOf(m)] = true
	}
	decided := 0
	for i, log := range w.input {
		want, err := Decide(log, i, len(w.input))
		if err != nil {
			w.fail("replaying shard %d: %v", i, err)
		}
		decided += len(want)
		for _, m := range want {
			if got := w.consumer.seen[placeOf(m)]; got == nil || !got.excused && !kept[placeOf(m)] && !w.lossIsHidden(got) {
				w.fail("lost: the output lacks message %v %s", m.Stamp, m.Body)
			} else if !same(got.Message, m) {
				w.fail("changed: message %v is %s, but a replay gives %v %s", got.Stamp, got.Body, m.Stamp, m.Body)
			}
		}
		w.auditFounding(log)
		w.line.findSent(i, log.Values())
	}
	if extra := len(w.consumer.seen) - decided; extra > 0 {
		w.fail("invented: the output had %d messages that a replay does not give", extra)
	}
	w.line.checkArrived()
	for _, id := range w.line.model.ids {
		lot := w.line.model.lots[id]
		if wrong := lot.finalObjection(); wrong != "" {
			w.line.tellEvents(id)
			w.fail("%s (%v)", wrong, lot.lotPlan)
			return
		}
	}
}

// Decide returns what one undisturbed process publishes for a shard's log.
func Decide(log *Log, index, shards int) (messages []pipeline.Message, err error) {
	store, err := checkpoint.Open(dataDir, checkpoint.Options{Scratch: true, FS: vfs.NewMem(), Tune: func(o *pebble.Options) {
		o.Experimental.FileCacheShards = 1
	}})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	log, output := log.Copy(), NewStream()
	log.Finish()
	s, err := pipeline.NewShard(pipeline.Options{
		Store: store, Source: log, Sink: output.Sink(index), Index: index, Shards: shards, Prefix: prefix, Rules: event.Rules1,
		Appender: Input{NewLog("nowhere", false)},
	})
	if err == nil {
		err = s.Run(context.Background())
	}
	return output.Messages(), err
}
