package service

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

const (
	// maxArchived is how many lots of a shard one sweep archives.
	maxArchived = 10_000
	// lotsPerLine is how many of them one line of the log names.
	lotsPerLine = 100
)

// archiver carries out the keep setting.
type archiver struct {
	// When space was last reclaimed, and how many lots had been archived by then.
	reclaimed time.Time
	archived  int
}

func (a *archiver) sweep(ctx context.Context, t *timer) (time.Duration, error) {
	if err := a.reclaim(ctx, t); err != nil {
		return 0, err
	}
	view := t.store.View()
	defer view.Close()
	for shard, wait := range t.waits {
		ids, err := view.Ended(partitionName(shard), time.Now().Add(-wait), maxArchived)
		if err != nil {
			return 0, err
		}
		for _, id := range ids {
			t.send(ctx, event.Event{Type: event.LotArchived, Lot: id})
		}
		if t.flush(ctx); t.sendErr == nil {
			for some := range slices.Chunk(ids, lotsPerLine) {
				t.log.Info("archiving lots: their outcomes stay, and their evidence is deleted", "keep", t.wait.String(), "lots", some)
			}
		}
	}
	return 0, nil
}

// reclaim compacts the store once a fifth of its lots have been archived since the
// last compaction. That keeps the cost in proportion to the space that it frees.
func (a *archiver) reclaim(ctx context.Context, t *timer) error {
	counts := t.store.Counts()
	if a.reclaimed.IsZero() {
		a.reclaimed, a.archived = time.Now(), counts[lot.TagArchived]
	}
	freed, whole := counts[lot.TagArchived]-a.archived, counts[lot.TagAll]-counts[lot.TagArchived]
	if freed == 0 || 4*freed < whole || time.Since(a.reclaimed) < min(t.wait, time.Hour) {
		return nil
	}
	err := t.store.Reclaim(ctx)
	a.reclaimed, a.archived = time.Now(), counts[lot.TagArchived]
	if err == nil || errors.Is(err, checkpoint.ErrCorrupt) {
		return err
	} else if ctx.Err() == nil {
		t.log.Warn("cannot reclaim the space of archived lots", "error", err)
	}
	return nil
}
