package faultsim

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// Probe is the inside of a shard, which only the pipeline's own tests can offer.
type Probe interface {
	// Stages returns the shard's stages. Instead of blocking they call wait, and
	// they return once that has returned false.
	Stages(wait func(limit time.Duration, ready func() bool) bool) []func(context.Context) error
	// Durable returns the cursor up to which messages may leave the process.
	Durable() checkpoint.Cursor
	// Release closes a shard that was not Run.
	Release() error
}

// instance is one machine, which runs one process after another.
type instance struct {
	name    string
	files   *vfs.MemFS
	process *process // nil while down
	owns    []atomic.Bool
	old     atomic.Bool // its next process is of the older release
	// promised is what earlier processes let their senders see, by shard.
	promised []checkpoint.Cursor

	frozenUntil, heldUntil atomic.Int64 // Unix nanoseconds
}

// process is one run of the service.
type process struct {
	*world
	instance *instance
	old      bool // it is of the older release
	disk     *disk
	store    *checkpoint.Store
	stages   []*task
	cancel   context.CancelFunc
	running  atomic.Int64 // shards in Run
	dead     atomic.Bool
	stopping atomic.Bool
	loseData atomic.Bool

	mu     sync.Mutex
	shards []*pipeline.Shard
}

// supervise starts an instance's process again whenever it has ended.
func (w *world) supervise(in *instance) {
	for alive := w.park(w.firstStart, nil); alive; {
		p := w.newProcess(in)
		if err := p.start(); err != nil {
			p.exit(err)
		}
		alive = w.park(forever, func() bool { return p.dead.Load() || p.stopping.Load() })
		in.process = nil
		p.end(alive)
		alive = alive && w.park(w.upTo(pick(w.dice, 10*time.Millisecond, 100*time.Millisecond, time.Second)), nil)
	}
}

func (w *world) newProcess(in *instance) *process {
	p := &process{world: w, instance: in, old: in.old.Load()}
	p.disk = &disk{dice: w.dice, mem: in.files, memTable: w.memTable, dying: p.die, seen: map[errorfs.Op]int{}}
	p.disk.nextStep(uint64(w.dice.intN(1 << 30)))
	return p
}

func (p *process) start() (err error) {
	ctx, cancel := context.WithCancel(context.Background())
	p.cancel = cancel
	p.store, err = checkpoint.Open(dataDir, checkpoint.Options{
		FS: p.disk.files(), Tune: func(o *pebble.Options) { p.disk.tune(o, p.live) }, Fatal: p.exit,
		CacheBytes: pick(p.dice, 0, 1, 10_000), BatchBytes: pick(p.dice, 0, 0, 300, 3000),
	})
	if err != nil {
		return err
	}
	for i := range p.logs {
		s, err := p.openShard(i)
		if err != nil {
			return err
		}
		p.checkPromise(i, p.probe(s).Durable())
		p.mu.Lock()
		p.shards = append(p.shards, s)
		p.mu.Unlock()
		p.run(ctx, s)
	}
	if !p.live {
		synctest.Wait()
		p.disk.setHold(true)
		p.disk.rotated = true // Opening has added a table, so a compaction may be due.
	}
	p.instance.process = p
	return nil
}

func (p *process) run(ctx context.Context, s *pipeline.Shard) {
	if p.live {
		p.running.Add(1)
		go func() {
			defer p.running.Add(-1)
			p.exit(s.Run(ctx))
		}()
		return
	}
	for _, stage := range p.probe(s).Stages(func(limit time.Duration, ready func() bool) bool { return p.wait(ctx, limit, ready) }) {
		p.stages = append(p.stages, p.spawn(func() { p.exit(stage(ctx)) }))
	}
}

func (p *process) openShard(i int) (*pipeline.Shard, error) {
	in, name, home := p.instance, strconv.Itoa(i), i < len(p.input)
	var source pipeline.Source = &remoteSource{process: p, log: p.logs[i]}
	runtime := pipeline.Runtime{
		Log: p.dice.log.With("instance", in.name), Instance: in.name, MaxOutbox: pick[uint64](p.dice, 0, 2, 20),
		Hold: func() error {
			if time.Now().UnixNano() < in.heldUntil.Load() {
				return errNearlyFull
			}
			return nil
		},
	}
	if !p.output.fenced {
		runtime.Owns = in.owns[i].Load
	}
	if runtime.Owns != nil || !home && len(p.instances) > 1 {
		runtime.Bookmark = remoteBookmark{p, &p.bookmarks[i]}
	}
	if !home {
		return pipeline.NewForwardingShard(pipeline.ForwardingOptions{
			Name: name, Store: p.store, Source: source, Mapper: stationMapper{}, Tolerant: true,
			Appender: remoteInput{p}, AppendLimit: pick(p.dice, 0, 1, 5), Runtime: runtime,
		})
	}
	remote := &remoteSink{p, sink{output: p.output, shard: i}}
	o := pipeline.Options{
		Name: name, Store: p.store, Source: source, Sink: remote, Appender: remoteInput{p},
		Index: i, Shards: len(p.input), Prefix: prefix, Rules: event.Rules1, Upgrader: upgrader{remoteInput{p}}, Runtime: runtime,
	}
	if p.old {
		o.Source, o.Upgrader = OlderRelease{source}, nil
	} else if !p.output.fenced {
		o.Sink = remoteTopic{remote, ledger{p.output, i}}
	}
	return pipeline.NewShard(o)
}

var errNearlyFull = errors.New("the disk is nearly full")

// checkPromise makes sure that nothing could have been sent that was not on disk.
func (p *process) checkPromise(shard int, found checkpoint.Cursor) {
	if p.dead.Load() {
		return
	}
	if was := p.instance.promised[shard]; found.Done() < was.Done() || found.Decided < was.Decided || found.Forwarded < was.Forwarded {
		p.fail("not durable: shard %d of %s could send up to position %d and decision %d, but its disk has only %d and %d",
			shard, p.instance.name, was.Done(), was.Decided, found.Done(), found.Decided)
	}
	if found.Partial {
		p.dice.reach("a start in the middle of a record")
	}
}

// wait is how the process's stages and calls pass time. It returns false once
// the process is dead.
func (p *process) wait(ctx context.Context, limit time.Duration, ready func() bool) bool {
	for !p.dead.Load() {
		if p.live && !retry.Sleep(ctx, limit) || !p.live && !p.park(limit, ready) {
			return false
		}
		if limit, ready = time.Duration(p.instance.frozenUntil.Load()-time.Now().UnixNano()), nil; limit <= 0 {
			return !p.dead.Load()
		}
	}
	return false
}

// exit ends the process for an error, which only a failed disk excuses.
func (p *process) exit(err error) {
	if err == nil || p.dead.Load() {
		return
	}
	p.dice.log.Debug("exit", "instance", p.instance.name, "error", err)
	if !p.disk.failed.Load() || errors.Is(err, checkpoint.ErrCorrupt) || errors.Is(err, pipeline.ErrLogChanged) {
		p.fail("%s stopped without cause: %v", p.instance.name, err)
	}
	p.dice.reach("an exit for a failed disk")
	p.disk.crash()
}

func (p *process) die() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, s := range p.shards {
		p.instance.promised[i] = p.probe(s).Durable()
	}
	p.dead.Store(true)
}

// end brings every goroutine of the process to its end.
func (p *process) end(mayPark bool) {
	if !p.stopping.Load() {
		p.disk.crash()
	}
	p.cancel()
	p.disk.setHold(false)
	for p.running.Load() > 0 {
		if mayPark = mayPark && p.park(20*time.Millisecond, nil); !mayPark {
			time.Sleep(time.Second)
		}
	}
	for _, t := range p.stages {
		p.scheduler.end(t)
	}
	var err error
	for _, s := range p.shards {
		if !p.live {
			err = errors.Join(err, p.probe(s).Release())
		}
	}
	if p.store != nil {
		err = errors.Join(err, p.store.Close())
	}
	if err != nil && !p.disk.failed.Load() {
		p.fail("closing the store: %v", err)
	}
	in := p.instance
	if in.files = p.disk.crash(); p.loseData.Load() {
		in.files = vfs.NewCrashableMem()
		clear(in.promised)
	}
}

// unsettled says what the process has yet to do, or is empty.
func (p *process) unsettled() string {
	for i, s := range p.shards {
		status := s.Status()
		// A group's standby cannot see what was taken from the output before it looked. And
		// only the ledger, which the older release lacks, shows it what went to fewer partitions.
		noLedger := p.grown && (p.old || p.owners[i].old.Load())
		blind := (p.emptied || noLedger) && !p.output.fenced && status.Role == pipeline.Standby && i < len(p.input)
		if !status.Ready() || status.Outbox > 0 && !blind || status.Position != p.logs[i].End() {
			return fmt.Sprintf("%s has %+v, and the log ends at %d", p.instance.name, status, p.logs[i].End())
		}
	}
	return ""
}
