package line

import (
	"context"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// Repeats are still compared after their lot has ended, within these bounds.
const (
	maxRetiredLots      = 10_000
	maxRetiredDecisions = 1 << 20
)

// outputLog is a partition of the output, and the line's place in it.
type outputLog struct {
	source pipeline.Source
	id     string
	next   uint64
}

// feed carries one lot's decisions to its Play.
type feed struct {
	lot       string
	decisions chan []event.Decision
	done      chan struct{} // closed when nobody listens any more
	sums      []uint64      // of each decision's bytes, by seq
	ended     bool
	certain   bool // see audit.certain
}

func openOutput(ctx context.Context, b Bus) ([]*outputLog, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if _, err := b.Prepare(ctx, 0); err != nil {
		return nil, err
	}
	sources, err := b.Decisions(ctx)
	if err != nil {
		return nil, err
	}
	logs := make([]*outputLog, len(sources))
	for i, source := range sources {
		extent, err := source.Extent(ctx)
		if err != nil {
			return nil, err
		}
		logs[i] = &outputLog{source: source, id: extent.ID, next: extent.End}
	}
	return logs, nil
}

// read follows one partition until something fails.
func (l *Line) read(log *outputLog) error {
	ctx, cancel := context.WithTimeout(l.life, callTimeout)
	extent, err := log.source.Extent(ctx)
	cancel()
	if err != nil {
		return err
	}
	if extent.ID != log.id {
		log.id, log.next = extent.ID, extent.First
	}
	reader, err := log.source.Open(l.life, max(log.next, extent.First))
	if err != nil {
		return err
	}
	defer reader.Close()
	l.trouble.Store(nil)
	for {
		batch, err := reader.Read(l.life)
		if err != nil {
			return err
		}
		log.next = batch.Next
		fresh, err := l.sort(batch.Records)
		if err != nil {
			l.end(err)
			return err
		}
		for f, decisions := range fresh {
			select {
			case f.decisions <- decisions:
			case <-f.done:
			case <-l.life.Done():
			}
		}
	}
}

// sort picks out the new decisions of this line's lots, and checks the promises
// of delivery: no gap, no reordering, and repeats the same byte for byte.
func (l *Line) sort(records []pipeline.Record) (map[*feed][]event.Decision, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fresh := map[*feed][]event.Decision{}
	for _, record := range records {
		d, err := event.ParseDecision(record.Value)
		f := l.feeds[d.Lot]
		if err != nil || f == nil {
			continue // Not for this line. If one of its decisions is unreadable, the next shows a gap in seq.
		}
		sum, seen := xxhash.Sum64(record.Value), uint64(len(f.sums))
		switch {
		case d.Seq == 0:
		case d.Seq > seen && f.ended && !mayComeLate(d, f.certain):
			return nil, fmt.Errorf("%w: lot %s, seq %d, %s: %w", ErrWrong, f.lot, d.Seq, d.Type, errEnded)
		case d.Seq == seen+1:
			f.sums = append(f.sums, sum)
			l.decisions.Add(1)
		case d.Seq > seen:
			return nil, fmt.Errorf("%w: lot %s: seq %d came where %d was due", ErrWrong, f.lot, d.Seq, seen+1)
		case f.sums[d.Seq-1] != sum:
			return nil, fmt.Errorf("%w: lot %s: seq %d came again, changed to %q", ErrWrong, f.lot, d.Seq, record.Value)
		default:
			l.repeats.Add(1)
			continue
		}
		fresh[f] = append(fresh[f], d)
	}
	return fresh, nil
}

func (l *Line) follow(lot string) *feed {
	f := &feed{lot: lot, decisions: make(chan []event.Decision, 16), done: make(chan struct{})}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.feeds[lot] = f
	return f
}

func (l *Line) retire(f *feed, ended, certain bool) {
	close(f.done)
	l.mu.Lock()
	defer l.mu.Unlock()
	f.ended, f.certain = ended, certain
	l.retired = append(l.retired, f)
	l.remember += len(f.sums)
	for len(l.retired) > maxRetiredLots || len(l.retired) > 1 && l.remember > maxRetiredDecisions {
		oldest := l.retired[0]
		l.retired = l.retired[1:]
		l.remember -= len(oldest.sums)
		delete(l.feeds, oldest.lot)
	}
}
