package faultsim

import (
	"context"
	"slices"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// marker is the header with which a version of the rules begins.
func marker(rules event.Rules) []event.Header {
	return []event.Header{{Key: pipeline.RulesHeader, Value: strconv.Itoa(int(rules))}}
}

func marksNewest(r pipeline.Record) bool { return slices.Equal(r.Headers, marker(event.NewestRules)) }

func (l *Log) marked() bool { return slices.ContainsFunc(l.Copy().records, marksNewest) }

// OlderRelease shows a log as it looks to a release that lacks the newest rules: their
// marker names rules that it does not know. A shard on this source follows the markers
// of earlier rules, and stops at that one.
type OlderRelease struct{ pipeline.Source }

// Open implements pipeline.Source.
func (s OlderRelease) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r, err := s.Source.Open(ctx, offset)
	return olderReader{r}, err
}

type olderReader struct{ pipeline.Reader }

func (r olderReader) Read(ctx context.Context) (pipeline.Batch, error) {
	batch, err := r.Reader.Read(ctx)
	for i, record := range batch.Records {
		if marksNewest(record) {
			batch.Records[i].Headers = marker(event.NewestRules + 1)
		}
	}
	return batch, err
}

// beginOnOlderRelease starts a rolling upgrade. Every instance runs the older release,
// which has moved each log to its own rules. The bus shows each such instance that is
// left, so none may ever have to stop.
func (w *world) beginOnOlderRelease() {
	for _, in := range w.instances {
		in.old.Store(true)
	}
	for _, log := range w.input {
		_ = Input{log}.Append(context.Background(), []pipeline.Message{{Headers: marker(event.NewestRules - 1)}}) // It cannot fail.
	}
}

// upgrade restarts an instance on the newest release, if that is due.
func (w *world) upgrade(in *instance) {
	if p := in.process; p != nil && !p.dead.Load() && !p.stopping.Load() && in.old.Load() && w.dice.strike(upgraded) {
		in.old.Store(false)
		p.disk.crash()
	}
}

// upgrader is the bus as a pipeline.Upgrader.
type upgrader struct{ remoteInput }

func (u upgrader) OlderInstance(ctx context.Context) (older string, err error) {
	err = u.read(ctx, readFails, func() error {
		if i := slices.IndexFunc(u.instances, func(in *instance) bool { return in.old.Load() }); i >= 0 {
			older = u.instances[i].name
			u.dice.reach("a marker that waits for an older instance")
		}
		return nil
	})
	return older, err
}
