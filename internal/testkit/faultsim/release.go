package faultsim

import (
	"context"
	"slices"

	"example.com/bcestream/pipeline"
)

// WithoutMarkers shows a log as a release that knows only rules 1 reads it. To that
// release a marker is an empty message, so a shard on this source behaves as it does.
func WithoutMarkers(source pipeline.Source) pipeline.Source { return unmarkedSource{source} }

type unmarkedSource struct{ pipeline.Source }

func (s unmarkedSource) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r, err := s.Source.Open(ctx, offset)
	return unmarkedReader{r}, err
}

type unmarkedReader struct{ pipeline.Reader }

func (r unmarkedReader) Read(ctx context.Context) (pipeline.Batch, error) {
	batch, err := r.Reader.Read(ctx)
	for i := range batch.Records {
		if record := &batch.Records[i]; len(record.Value) == 0 {
			record.Headers = nil
		}
	}
	return batch, err
}

// releases says which releases run in a world.
type releases int

const (
	// Every instance has the newest release from the start.
	newestOnly releases = iota
	// The instances start on the first release and are upgraded one after another.
	// The bus shows each that is left, so no instance may ever have to stop.
	rollingUpgrade
	// The same, but the bus overlooks older instances and operators roll back. An
	// instance may then have to stop, and is upgraded and given an empty folder. The
	// output is what keeps the releases apart, so it is fenced and loses nothing.
	carelessUpgrade
)

// changeRelease upgrades an instance or rolls it back, if that is due.
func (w *world) changeRelease(in *instance) {
	p := in.process
	switch {
	case p == nil || p.dead.Load() || p.stopping.Load():
	case in.old.Load() && w.dice.strike(upgraded):
		in.old.Store(false)
		p.disk.crash()
	case !in.old.Load() && w.releases == carelessUpgrade && w.dice.strike(rolledBack):
		in.old.Store(true)
		p.loseData.Store(true) // The old release would refuse the folder.
		p.disk.crash()
	}
}

// upgrader is the bus as a pipeline.Upgrader.
type upgrader struct{ remoteInput }

func (u upgrader) OlderInstance(ctx context.Context) (older string, err error) {
	err = u.read(ctx, readFails, func() error {
		i := slices.IndexFunc(u.instances, func(in *instance) bool { return in.old.Load() })
		if i >= 0 && (u.releases != carelessUpgrade || !u.dice.strike(overlooked)) {
			older = u.instances[i].name
		}
		return nil
	})
	return older, err
}

func isMarker(r pipeline.Record) bool {
	return len(r.Headers) > 0 && r.Headers[0].Key == pipeline.RulesHeader
}

func (l *Log) marked() bool { return slices.ContainsFunc(l.Copy().records, isMarker) }

// withoutFirstMarker returns a copy in which that record is an empty message, or nil
// if there is none.
func (l *Log) withoutFirstMarker() *Log {
	c := l.Copy()
	i := slices.IndexFunc(c.records, isMarker)
	if i < 0 {
		return nil
	}
	c.records = slices.Clone(c.records)
	c.records[i].Headers = nil
	return c
}

// reference returns what one undisturbed process decides from a shard's log. After
// a careless upgrade, the output may instead show a history that skipped markers.
func (w *world) reference(shard int) ([]pipeline.Message, error) {
	for log := w.input[shard]; ; {
		want, err := Decide(log, shard, len(w.input))
		if log = log.withoutFirstMarker(); err != nil || w.releases != carelessUpgrade || log == nil || w.consumer.sawJust(want) {
			return want, err
		}
		w.dice.reach("a marker that the first release published beyond")
	}
}
