package faultsim

import (
	"fmt"
	"log/slog"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/pipeline"
)

// Config describes one run.
type Config struct {
	Seed  uint64
	Probe func(*pipeline.Shard) Probe
	// Live runs each shard by Shard.Run, on its own goroutines, and leaves Pebble
	// its background work. The seed then chooses the world but not the order.
	Live bool
	// Log, if not nil, is told of each fault and hears the shards.
	Log *slog.Logger
}

// Result is what a run did.
type Result struct {
	// Faults counts the faults injected, and Reached the rare states they led to.
	Faults, Reached Tally
	// Digest is a hash of the order and time of all steps, and of the output.
	Digest uint64
	// Input is the home logs as the run left them.
	Input Input
	// Err is the first broken promise.
	Err error
}

const (
	prefix = "chips"
	// Once the faults have stopped, all work must be done within this time.
	settleTime = 10 * time.Minute
	maxSteps   = 20_000_000
)

// world is a bus, the instances of the service on it, and a line.
type world struct {
	*scheduler
	live     bool
	probe    func(*pipeline.Shard) Probe
	memTable int
	// firstStart is how long the line runs before any instance does.
	firstStart time.Duration

	input     Input
	logs      []*Log // the input, then the site's log if there is a bridge
	bookmarks []Bookmark
	output    *Output
	rolling   bool // the instances began on the older release
	emptied   bool // the output was purged or deleted
	grown     bool // the output has gained partitions
	forgot    bool // the ledgers have expired
	rebuilt   bool // a data folder was lost
	instances []*instance
	owners    []*instance // by log, as the consumer group has it

	line     *line
	consumer *consumer
	failure  atomic.Pointer[error]
}

// Run plays one seed. It must be called in a synctest bubble.
func Run(c Config) Result {
	if c.Log == nil {
		c.Log = slog.New(slog.DiscardHandler)
	}
	w := newWorld(c)
	var tasks []*task
	for _, in := range w.instances {
		tasks = append(tasks, w.spawn(func() { w.supervise(in) }))
	}
	done := false
	tasks = append(tasks, w.spawn(w.line.feed), w.spawn(w.line.answer), w.spawn(func() {
		w.storm()
		w.dice.calm.Store(true)
		done = w.settle()
	}))
	for !done && w.failure.Load() == nil {
		w.advance()
	}
	w.dice.calm.Store(true)
	for _, t := range tasks {
		w.end(t)
	}
	if w.failure.Load() == nil {
		w.audit()
	}
	result := Result{Faults: w.dice.faults, Reached: w.dice.reached, Digest: w.digest ^ w.consumer.digest, Input: w.input}
	if err := w.failure.Load(); err != nil {
		result.Err = *err
	}
	return result
}

func newWorld(c Config) *world {
	d := newDice(c.Seed, c.Log)
	w := &world{scheduler: &scheduler{dice: d}, live: c.Live, probe: c.Probe, output: NewStream()}
	w.memTable = pick(d, 256, 256, 256, 256, 256, 64, 32) << 10
	shards := 1
	if d.oneIn(2) {
		shards, w.output = 1+d.intN(3), NewTopic(1+d.intN(4))
	}
	for i := range shards {
		w.input = append(w.input, NewLog("input "+strconv.Itoa(i), w.output.fenced))
	}
	if w.logs = append(w.logs, w.input...); d.oneIn(2) {
		w.logs = append(w.logs, NewLog("the site's log", w.output.fenced))
	}
	for _, l := range w.logs {
		l.Limit = func() int { return pick(d, 1, 3, 30, pipeline.MaxBatchRecords, pipeline.MaxBatchRecords) }
	}
	w.bookmarks = make([]Bookmark, len(w.logs))
	for _, name := range []string{"A", "B", "C"}[:pick(d, 1, 1, 2, 2, 2, 3)] {
		w.instances = append(w.instances, &instance{
			name: name, files: vfs.NewCrashableMem(),
			owns: make([]atomic.Bool, len(w.logs)), promised: make([]checkpoint.Cursor, len(w.logs)),
		})
	}
	if d.oneIn(2) {
		w.beginOnOlderRelease()
	} else if d.oneIn(2) {
		w.firstStart = w.upTo(5 * time.Second)
	}
	for i := range w.logs {
		w.owners = append(w.owners, pick(d, w.instances...))
		w.owners[i].owns[i].Store(true)
	}
	w.consumer = &consumer{world: w, seen: map[place]*firstCopy{}}
	w.output.stored = w.consumer.receive
	w.line = &line{world: w, model: &model{lots: map[string]*judgedLot{}}, sent: map[happening]bool{}}
	c.Log.Debug("world", "fenced", w.output.fenced, "shards", shards, "partitions", len(w.output.partitions),
		"logs", len(w.logs), "instances", len(w.instances), "memtable", w.memTable, "rolling_upgrade", w.instances[0].old.Load())
	return w
}

// advance makes one step, and then lets Pebble finish what the step began.
func (w *world) advance() {
	nap := forever
	if w.live {
		nap = 10 * time.Millisecond // Nothing tells the scheduler what real goroutines do.
	}
	w.step(nap)
	for _, in := range w.instances {
		if p := in.process; p != nil && p.disk.touched.Swap(false) {
			if !w.live && !p.dead.Load() {
				p.disk.tidy()
			}
			p.disk.nextStep(w.steps)
		}
	}
	if w.steps > maxSteps {
		w.fail("no end after %d steps", maxSteps)
	}
}

func (w *world) fail(format string, args ...any) {
	err := fmt.Errorf(format, args...)
	w.failure.CompareAndSwap(nil, &err)
}

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.dice.intN(int(limit/time.Microsecond))) * time.Microsecond
}

// settle waits until nothing is left to do, and has been for two looks at the
// output's tail.
func (w *world) settle() bool {
	deadline := time.Now().Add(settleTime)
	for quiet := 0; quiet < 5; quiet++ {
		if !w.park(500*time.Millisecond, nil) {
			return false
		}
		if left := w.unsettled(); left != "" && time.Now().After(deadline) {
			w.fail("stuck %v after the last fault: %s", settleTime, left)
		} else if left != "" {
			quiet = -1
		}
	}
	return true
}

func (w *world) unsettled() string {
	for _, in := range w.instances {
		if in.process == nil || time.Now().UnixNano() < in.frozenUntil.Load() {
			return in.name + " is down or frozen"
		} else if left := in.process.unsettled(); left != "" {
			return left
		}
	}
	if w.pending.Load() > 0 {
		return "messages are on their way"
	}
	if w.consumer.waiting() {
		return "the line has decisions to read"
	}
	return w.line.model.unfinished()
}
