package poll

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/decode/workbook"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

// A writer can pause anywhere, and half a serial is a serial too. So a file's last
// record is taken only once it is plainly whole, or the file has been unchanged for long.
const (
	// brokenWait is for a record that would be refused, such as XML without its end.
	brokenWait = 10 * time.Second
	// lineWait is for a line without a line end.
	lineWait = 30 * time.Second
	// blockWait is for such a line at the end of a whole block, or from a writer that ends its lines. The rest
	// of it is most likely in a buffer until the next tests have filled that, so the line is never taken.
	blockWait  = 10 * time.Minute
	blockBytes = 4096
	// maxHoldUp is the longest that newer files wait for one that is unfinished.
	maxHoldUp = lineWait + growing
)

var errReplaced = errors.New("the file no longer begins with the rows that were taken")

// take copies the records of a file that are new. If it holds the last one back, wait
// says how long the file must be unchanged for that to be taken.
func (t *turn) take(ctx context.Context, f *file, data []byte, quiet time.Duration) (wait time.Duration, err error) {
	taken := t.ledger.entries[f.name]
	f.endsLines = f.endsLines || taken.time != 0 && taken.rows > 0 && taken.last == 0
	wait, err = t.takeAfter(ctx, taken, f, data, quiet)
	if errors.Is(err, errReplaced) {
		f.endsLines = false
		t.Log.Debug("a file was replaced, and is read anew", "file", f.name)
		wait, err = t.takeAfter(ctx, entry{}, f, data, quiet)
	}
	return wait, err
}

// takeAfter reads from the start each time, since a row means nothing without its header.
// It copies nothing before it has found the records that were taken unchanged.
func (t *turn) takeAfter(ctx context.Context, taken entry, f *file, data []byte, quiet time.Duration) (time.Duration, error) {
	var e entry
	for r, isLast := range t.records(ctx, f.name, data) {
		var wait time.Duration
		if isLast && e.rows >= taken.rows {
			wait = t.waitFor(r, f, data)
		}
		if wait == blockWait {
			r = refusal(r.Line, "the file ends within this line, as if its writer had not flushed it; the line is taken once it has a line end")
		}
		hash := hashOf(r)
		if e.rows == 0 {
			e.first = hash
		}
		follows := e.rows == taken.rows
		isNew := e.rows >= taken.rows && (!follows || hash != taken.last)
		if isNew && quiet < wait {
			return wait, nil
		}
		if isNew && follows && taken.content != 0 && taken.content == xxhash.Sum64(data[:min(uint64(len(data)), taken.size)]) {
			notice := refusal(r.Line, fmt.Sprintf("this line was taken after %s without a line end, and has grown since; withdraw what its first part caused", lineWait))
			if err := t.copy(ctx, f.name, notice, e); err != nil {
				return 0, err
			}
		}
		if wait > 0 { // It may yet grow, so it stays out of the digest.
			if e.last, e.size = hash, uint64(len(data)); wait == lineWait {
				e.content = xxhash.Sum64(data)
			}
		} else if e.rows, e.digest = e.rows+1, xxhash.Sum64(fmt.Appendf(nil, "%x %x", e.digest, hash)); e.rows == taken.rows && e.digest != taken.digest {
			if isLast {
				return e.fallsShort(taken, quiet)
			}
			return 0, errReplaced
		}
		if isNew {
			if err := t.copy(ctx, f.name, r, e); err != nil {
				return 0, err
			}
		}
	}
	if ctx.Err() != nil {
		return 0, ctx.Err()
	} else if e.rows < taken.rows {
		return e.fallsShort(taken, quiet)
	}
	e.size, e.time = uint64(f.Size), uint64(f.Time)
	return 0, t.ledger.add(ctx, broker.SiteMessage{}, f.name, e)
}

// fallsShort judges a file that ends before the last row that was taken, or perhaps within it.
// If it begins as before, it may be the same file in the middle of being written again.
func (e entry) fallsShort(taken entry, quiet time.Duration) (time.Duration, error) {
	if quiet < settle && (e.rows <= 1 || e.first == taken.first) {
		return settle, nil
	}
	return 0, errReplaced
}

// records yields what replay would read of a file, and whether each is the last. A fault
// that ends the file is its last record.
func (t *turn) records(ctx context.Context, name string, data []byte) iter.Seq2[pipeline.Record, bool] {
	return func(yield func(pipeline.Record, bool) bool) {
		options := t.Options
		options.Name, options.Warn = name, func(message string) { t.Log.Warn(message) }
		reader, err := sources.File(bytes.NewReader(data), options).Open(ctx, 1)
		if err == nil {
			defer reader.Close()
		}
		var ahead []pipeline.Record
		for err == nil {
			var batch pipeline.Batch
			if batch, err = reader.Read(ctx); ctx.Err() != nil {
				return
			} else if err != nil && !errors.Is(err, io.EOF) {
				batch.Records = []pipeline.Record{refusal(0, strings.TrimPrefix(err.Error(), name+": "))}
			}
			for ahead = append(ahead, batch.Records...); len(ahead) > 1 || len(ahead) == 1 && err != nil; ahead = ahead[1:] {
				if !yield(ahead[0], len(ahead) == 1) {
					return
				}
			}
		}
	}
}

// waitFor returns zero for a last record that is whole.
func (t *turn) waitFor(r pipeline.Record, f *file, data []byte) time.Duration {
	if bytes.HasPrefix(data, []byte(workbook.Signature)) && r.Line > 0 {
		return 0
	}
	text := bytes.TrimRight(data, "\x00\x1a") // NUL is also the upper half of UTF-16's line end.
	isJSON := bytes.HasPrefix(r.Value, []byte("{")) || bytes.HasPrefix(r.Value, []byte("["))
	isXML := t.Options.XML && textfile.IsXML(data)
	switch {
	case t.isRefusal(r), isJSON && !t.Options.PlainText && !json.Valid(r.Value), isXML && textfile.WalkXML(r.Value, func(xml.Token) {}) != nil:
		return brokenWait
	case len(text) == 0, bytes.ContainsAny(text[len(text)-1:], "\n\r\x03}]"), isXML:
		return 0
	case f.endsLines, len(data)%blockBytes == 0:
		return blockWait
	}
	return lineWait
}

func (t *turn) isRefusal(r pipeline.Record) bool {
	return r.Topic == "" && (t.Options.Topic != "" || bytes.HasPrefix(r.Value, []byte(`{"type":"`+event.MessageRefused+`"`)))
}

// refusal is for the whole file if line is zero.
func refusal(line uint64, detail string) pipeline.Record {
	e := event.Event{Type: event.MessageRefused, Refusal: &event.Rejection{Reason: event.Malformed, Detail: detail}}
	return pipeline.Record{Line: line, Value: event.AppendEvent(nil, &e)}
}

// hashOf includes a row's title, which may name its lot.
func hashOf(r pipeline.Record) uint64 {
	hash := xxhash.Sum64(r.Value)
	for _, h := range r.Headers {
		hash = 31*hash + xxhash.Sum64String(h.Value)
	}
	return hash
}

// reportUnreadable reports each cause once, and leaves what was taken of the file as it is.
func (t *turn) reportUnreadable(ctx context.Context, name string, cause error) error {
	if pathError, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = pathError.Err
	}
	r, e := refusal(0, "the file cannot be read: "+cause.Error()), t.ledger.entries[name]
	if e.fault == hashOf(r) {
		return nil
	}
	e.fault = hashOf(r)
	return t.copy(ctx, name, r, e)
}

// copy adds a record to the raw log, with the file's entry as it is once that is stored.
func (t *turn) copy(ctx context.Context, name string, r pipeline.Record, e entry) error {
	m := broker.SiteMessage{Topic: name, Body: r.Value, Headers: append([]event.Header{{Key: bridge.LineHeader, Value: strconv.FormatUint(r.Line, 10)}}, r.Headers...)}
	if t.isRefusal(r) {
		m.Headers = append(m.Headers, event.Header{Key: bridge.RefusedHeader, Value: "true"})
	}
	if r.Line == 0 {
		for item := range event.Decode(r.Value, nil) {
			t.Log.Warn("a file is refused", "file", name, "cause", cmp.Or(item.Rejection, item.Event.Refusal).Detail)
		}
	}
	return t.ledger.add(ctx, m, name, e)
}
