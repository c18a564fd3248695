// Package poll copies the rows of a folder's files to a bridge's raw log, each once.
// It polls, since shares give no notice of a change.
package poll

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"slices"
	"time"

	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker/dropfolder"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

const (
	interval = 500 * time.Millisecond
	// settle is how long a file must be unchanged. It is FAT's step of time, so a later change shows.
	settle = 2 * time.Second
	// A file that only grows, and never settles, is read this often.
	growing = 10 * time.Second
	// A file that cannot be opened is tried this often.
	reopen = 10 * time.Second

	// Each poll looks at the files that changed within recently, and at oldPerPoll of the others.
	recently   = time.Hour
	oldPerPoll = 500
	// A folder that shows no change is listed for one part in listingShare of the time.
	listingShare = 100
)

// Poller fills one bridge's raw log from a folder.
type Poller struct {
	Folder  *dropfolder.Folder
	Pattern string
	// Options say how a file is read. Their Topic is empty for our own events.
	Options sources.FileOptions
	// Bookmark, on the bus, says where the ledger's latest snapshot begins.
	Bookmark pipeline.Bookmark
	// Spare is the file in the data folder that has a copy of the ledger.
	Spare string
	Log   *slog.Logger
}

// turn is one instance's run as the folder's reader. After any fault it begins anew,
// from what the raw log holds.
type turn struct {
	*Poller
	ledger *ledger

	files    []*file // in the latest listing
	nextOld  int
	changed  time.Time // the folder's own time at that listing
	relistAt time.Time
	busyTill time.Time // the folder's time may not show a further change before this
}

// file is a file in the listing. Its times are by our clock, since a share's may be wrong.
type file struct {
	name string
	dropfolder.Version
	changed time.Time // when this version was first seen
	// waiting is since when the file has had something that is not taken, and otherwise zero.
	waiting time.Time
	tried   time.Time // when it was last read, or began to wait
	due     time.Time
	// Newer files wait for this one until holdsUp.
	holdsUp time.Time
	// endsLines says that its writer has been seen to end the last of its rows.
	endsLines bool
}

// Fill polls until ctx ends or something fails. It calls reading after each poll that has reached the folder.
func (p *Poller) Fill(ctx context.Context, raw rawlog.Log, reading func()) (err error) {
	if _, err := p.Folder.Changed(ctx); err != nil {
		return err
	}
	t := &turn{Poller: p}
	if t.ledger, err = openLedger(ctx, raw, p); err != nil {
		return err
	}
	defer t.ledger.saveSpare()
	for {
		if err := t.poll(ctx, time.Now(), reading); err != nil {
			return err
		} else if !retry.Sleep(ctx, interval) {
			return ctx.Err()
		}
	}
}

func (t *turn) poll(ctx context.Context, now time.Time, reading func()) error {
	if err := t.list(ctx, now); err != nil {
		return err
	}
	reading()
	waiting, err := t.look(ctx, now)
	if err != nil {
		return err
	}
	slices.SortFunc(waiting, func(a, b *file) int { return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.name, b.name)) })
	for _, f := range waiting {
		if !now.Before(f.due) {
			if err := t.read(ctx, f, now); err != nil {
				return err
			}
		}
		// An older file may name the lot of a newer one's chips.
		if !f.waiting.IsZero() && now.Before(f.holdsUp) {
			break
		}
	}
	return t.ledger.maintain(ctx, now, t.files)
}

// list brings t.files up to date whenever the folder shows a change, and now and then
// anyway: a subfolder's changes do not show in it, and a share may cache its time.
func (t *turn) list(ctx context.Context, now time.Time) error {
	changed, err := t.Folder.Changed(ctx)
	if err != nil {
		return err
	} else if !changed.Equal(t.changed) {
		t.changed, t.busyTill = changed, now.Add(settle+interval)
	} else if now.After(t.busyTill) && now.Before(t.relistAt) {
		return nil
	}
	began := time.Now()
	names, err := t.Folder.List(ctx, t.Pattern)
	if err != nil {
		return err
	}
	t.relistAt = now.Add(listingShare * time.Since(began))
	if slices.EqualFunc(t.files, names, func(f *file, name string) bool { return f.name == name }) {
		return nil
	}
	known := make(map[string]*file, len(t.files))
	for _, f := range t.files {
		known[f.name] = f
	}
	t.files = t.files[:0]
	for _, name := range names {
		if known[name] == nil {
			known[name] = &file{name: name}
		}
		t.files = append(t.files, known[name])
	}
	return nil
}

// look notes which files have changed, and returns those that have something to take.
func (t *turn) look(ctx context.Context, now time.Time) (waiting []*file, _ error) {
	var chosen []*file
	if t.nextOld += oldPerPoll; t.nextOld >= len(t.files) {
		t.nextOld = 0
	}
	old := now.Add(-recently).UnixNano()
	for i, f := range t.files {
		if f.Time == 0 || f.Time > old || !f.waiting.IsZero() || t.nextOld <= i && i < t.nextOld+oldPerPoll {
			chosen = append(chosen, f)
		}
	}
	for files := range slices.Chunk(chosen, oldPerPoll) {
		names := make([]string, len(files))
		for i, f := range files {
			names[i] = f.name
		}
		versions, err := t.Folder.Versions(ctx, names)
		if err != nil {
			return nil, err
		}
		for i, f := range files {
			if f.see(versions[i], t.ledger.entries[f.name].version(), now); !f.waiting.IsZero() {
				waiting = append(waiting, f)
			}
		}
	}
	return waiting, nil
}

func (f *file) see(v, taken dropfolder.Version, now time.Time) {
	if v == f.Version {
		return
	}
	grew := v.Size > f.Size
	if f.Version, f.changed, f.due = v, now, now.Add(settle); v == taken || v == (dropfolder.Version{}) {
		f.waiting = time.Time{}
		return
	}
	if f.waiting.IsZero() {
		f.waiting, f.tried = now, now
	}
	if f.holdsUp = f.waiting.Add(maxHoldUp); grew && now.Sub(f.tried) >= growing {
		f.due = now
	}
}

// read takes what it can of a file. Only a fault of the whole folder or of the bus is an error.
func (t *turn) read(ctx context.Context, f *file, now time.Time) (err error) {
	quiet := now.Sub(f.changed)
	content, fault := t.Folder.Read(ctx, f.name, f.Size)
	switch f.tried = now; {
	case errors.Is(fault, dropfolder.ErrNoAnswer):
		return fault
	case errors.Is(fault, fs.ErrNotExist), fault == nil && content.Version != f.Version && (quiet >= settle || content.Size <= f.Size):
		return nil // The next look sees the change.
	case fault != nil:
		if _, err := t.Folder.Changed(ctx); err != nil {
			return err
		} else if f.due = f.changed.Add(brokenWait); quiet < brokenWait { // On Windows its writer may have locked it.
			return nil
		}
		f.due, f.holdsUp = now.Add(reopen), now
		return t.reportUnreadable(ctx, f.name, fault)
	}
	wait, err := t.take(ctx, f, content.Data, quiet)
	if f.due = f.changed.Add(wait); wait == 0 {
		f.waiting = time.Time{}
	} else if wait > maxHoldUp && len(content.Data)%blockBytes == 0 {
		f.holdsUp = now
	}
	return err
}
