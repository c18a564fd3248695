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

func marksNewest(r pipeline.Record) bool {
	return slices.Contains(r.Headers, marker(event.NewestRules)[0])
}

func founds(r pipeline.Record) bool { return marksNewest(r) && len(r.Headers) > 1 }

// founded reports whether the log's first marker puts it under the newest rules from its first event.
func (l *Log) founded() bool {
	records := l.Records()
	first := slices.IndexFunc(records, func(r pipeline.Record) bool { return len(r.Headers) > 0 && r.Headers[0].Key == pipeline.RulesHeader })
	return first >= 0 && founds(records[first])
}

// marked reports whether the lots that are opened from now on follow the newest rules.
func (l *Log) marked() bool {
	return l.founded() || slices.ContainsFunc(l.Records(), func(r pipeline.Record) bool { return marksNewest(r) && !founds(r) })
}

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
	w.rolling = true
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

func (u upgrader) Input(partition int) pipeline.Source {
	return &remoteSource{process: u.process, log: u.input[partition], misled: true}
}

func (u upgrader) Decisions(ctx context.Context) (partitions []pipeline.Source, err error) {
	err = u.read(ctx, readFails, func() (err error) { partitions, err = u.output.Decisions(ctx); return err })
	return partitions, err
}

// begun reports whether some log shows under which rules the line began. Before that,
// a purged output would rightly pass for the work of an earlier release.
func (w *world) begun() bool { return w.rolling || slices.ContainsFunc(w.input, (*Log).founded) }

// auditFounding checks that a log which no earlier release has seen follows the newest
// rules throughout.
func (w *world) auditFounding(log *Log) {
	switch {
	case w.rolling:
	case log.founded() && !marksNewest(log.Records()[0]):
		w.dice.reach("events before the first start")
	case !log.founded():
		w.fail("%s begins under rules 1, though nobody had decided it", log.extent.Name)
	}
}
