package poll

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dropfolder"
	"example.com/bcestream/pipeline"
)

// The invariant of this file: what has been taken of a file is said by the very records
// that hold it. Each copy of a row carries its file's entry, and is appended only at the
// offset where its writer saw the log end. So whatever prefix of an append is stored, and
// whoever reads the folder next, a row is in the raw log once.
//
// A raw log expires, and files stay. So all entries are appended again each day, as a
// snapshot. A spare copy in the data folder serves after a stop that has outlasted that.
const (
	// entryHeader has one entry. A record with snapshotHeader has one on each line of its body.
	entryHeader    = "streamer-file"
	snapshotHeader = "streamer-files"

	snapshotEvery = 24 * time.Hour
	// snapshotAfter bounds the records that the next reader must go through.
	snapshotAfter = 1_000_000
	spareEvery    = 10 * time.Minute
	// forgetAfter is long, since a share that is not mounted may look like an empty folder.
	forgetAfter = 30 * 24 * time.Hour

	appendRecords = 500
	appendBytes   = 512 << 10
)

// entry says what has been taken of one file.
type entry struct {
	// size and time are those of a version that has been taken whole. Until then time is zero.
	size, time uint64
	// rows counts the records taken, and digest is their hash.
	rows, digest uint64
	first        uint64 // the hash of the first of them
	// last is the hash of one more record, which was taken although it may be unfinished.
	// If that is a line, content is the hash of the file's size bytes.
	last, content uint64
	fault         uint64 // the hash of the last report that the file cannot be read
	seen          uint64 // when it was last known to be there, in Unix seconds
}

func (e entry) version() dropfolder.Version {
	return dropfolder.Version{Size: int64(e.size), Time: int64(e.time)}
}

// fields are in the order in which they are stored.
func (e *entry) fields() [9]*uint64 {
	return [...]*uint64{&e.size, &e.time, &e.rows, &e.digest, &e.first, &e.last, &e.content, &e.fault, &e.seen}
}

func (e entry) appendTo(text []byte, name string) []byte {
	text = append(text, url.QueryEscape(name)...)
	for _, field := range e.fields() {
		text = strconv.AppendUint(append(text, ' '), *field, 36)
	}
	return text
}

// ledger has an entry for each file, as the raw log will once the unstored records are in it.
type ledger struct {
	*Poller
	raw     rawlog.Log
	entries map[string]entry

	logID    string
	end      uint64
	unstored []broker.SiteMessage
	bytes    int

	// snapshot is the bookmark: Next is where the snapshot begins, and Beat its Unix time.
	snapshot  pipeline.Progress
	spareEnd  uint64
	spareTime time.Time
}

func openLedger(ctx context.Context, raw rawlog.Log, p *Poller) (*ledger, error) {
	if err := raw.Prepare(ctx); err != nil {
		return nil, err
	}
	mark, err := p.Bookmark.Load(ctx)
	if err != nil {
		return nil, err
	}
	extent, err := raw.Extent(ctx)
	if err != nil {
		return nil, err
	}
	l := &ledger{Poller: p, raw: raw, entries: map[string]entry{}, logID: extent.ID, end: extent.End}
	from := extent.First
	if mark.Beat != 0 && mark.Log == extent.ID && extent.First <= mark.Next && mark.Next < extent.End {
		l.snapshot, from = mark, mark.Next
	} else if extent.First > extent.Origin && !l.loadSpare() || mark.Beat != 0 && mark.Log != extent.ID {
		p.Log.Warn("the raw log no longer says which files were taken, so some may be taken again")
	}
	return l, pipeline.Scan(ctx, raw.RawLog, max(from, l.spareEnd), l.end, func(r *pipeline.Record) (err error) {
		for _, h := range r.Headers {
			switch h.Key {
			case entryHeader:
				err = l.load(h.Value)
			case snapshotHeader:
				err = l.load(string(r.Value))
			}
		}
		return err
	})
}

func (l *ledger) load(text string) error {
	for line := range strings.Lines(text) {
		var e entry
		words := strings.Fields(line)
		if len(words) != 1+len(e.fields()) {
			return fmt.Errorf("the list of files that were taken is damaged at %.80q", line)
		}
		name, err := url.QueryUnescape(words[0])
		for i, field := range e.fields() {
			if err == nil {
				*field, err = strconv.ParseUint(words[i+1], 36, 64)
			}
		}
		if err != nil {
			return fmt.Errorf("the list of files that were taken is damaged: %w", err)
		}
		l.entries[name] = e
	}
	return nil
}

// add appends a copy of m, which may be empty, that carries a file's entry.
func (l *ledger) add(ctx context.Context, m broker.SiteMessage, name string, e entry) error {
	e.seen = uint64(time.Now().Unix())
	l.entries[name] = e
	return l.queue(ctx, rawlog.Copy(m, event.Header{Key: entryHeader, Value: string(e.appendTo(nil, name))}))
}

func (l *ledger) queue(ctx context.Context, c broker.SiteMessage) error {
	l.unstored, l.bytes = append(l.unstored, c), l.bytes+len(c.Body)
	for _, h := range c.Headers {
		l.bytes += len(h.Value)
	}
	if len(l.unstored) < appendRecords && l.bytes < appendBytes {
		return nil
	}
	return l.flush(ctx)
}

func (l *ledger) flush(ctx context.Context) error {
	if len(l.unstored) == 0 {
		return nil
	}
	next, err := l.raw.Append(ctx, l.unstored, &l.end)
	if err != nil {
		return fmt.Errorf("storing a copy: %w", err)
	}
	l.end, l.unstored, l.bytes = next, nil, 0
	return nil
}

// maintain ends a poll. It stores what is unstored, and a snapshot or a spare if one is due.
func (l *ledger) maintain(ctx context.Context, now time.Time, present []*file) error {
	if err := l.flush(ctx); err != nil {
		return err
	}
	if now.Sub(l.spareTime) >= spareEvery {
		l.spareTime = now
		l.saveSpare()
	}
	if now.Sub(time.Unix(int64(l.snapshot.Beat), 0)) < snapshotEvery && l.end-l.snapshot.Next < snapshotAfter {
		return nil
	}
	for _, f := range present {
		if e, ok := l.entries[f.name]; ok {
			e.seen = uint64(now.Unix())
			l.entries[f.name] = e
		}
	}
	maps.DeleteFunc(l.entries, func(_ string, e entry) bool { return now.Sub(time.Unix(int64(e.seen), 0)) > forgetAfter })
	l.snapshot = pipeline.Progress{Log: l.logID, Next: l.end, Beat: uint64(now.Unix())}
	for text, more := l.text(), true; more; more = len(text) > 0 {
		n := len(text)
		if n > appendBytes {
			n = bytes.LastIndexByte(text[:appendBytes], '\n') + 1
		}
		if err := l.queue(ctx, rawlog.Copy(broker.SiteMessage{Body: text[:n]}, event.Header{Key: snapshotHeader, Value: "true"})); err != nil {
			return err
		}
		text = text[n:]
	}
	if err := l.flush(ctx); err != nil {
		return err
	}
	return l.Bookmark.Store(ctx, l.snapshot) // Only now is the snapshot whole.
}

func (l *ledger) text() (text []byte) {
	for name, e := range l.entries {
		text = append(e.appendTo(text, name), '\n')
	}
	return text
}

// saveSpare writes the log's identity and end on the first line, and then the entries.
// It writes none that the log may lack.
func (l *ledger) saveSpare() {
	if len(l.unstored) > 0 || l.spareEnd == l.end {
		return
	}
	text := slices.Concat(fmt.Appendf(nil, "%q %d\n", l.logID, l.end), l.text())
	err := os.WriteFile(l.Spare+".new", text, 0o600)
	if err == nil {
		err = os.Rename(l.Spare+".new", l.Spare)
	}
	if l.spareEnd = l.end; err != nil {
		l.Log.Warn("cannot save the list of files that were taken", "error", err)
	}
}

// loadSpare refuses one of another log, or of a later state: the bus has lost those rows.
func (l *ledger) loadSpare() bool {
	text, _ := os.ReadFile(l.Spare) // Without one there is no first line.
	first, rest, _ := strings.Cut(string(text), "\n")
	var id string
	var end uint64
	if _, err := fmt.Sscanf(first, "%q %d", &id, &end); err != nil || id != l.logID || end > l.end || l.load(rest) != nil {
		return false
	}
	l.spareEnd = end
	return true
}
