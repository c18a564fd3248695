package sources

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/internal/decode/textfile"
	"example.com/bcestream/internal/decode/workbook"
	"example.com/bcestream/pipeline"
)

// FileOptions describes a file of events.
type FileOptions struct {
	// Name is what errors call the file.
	Name string
	// Topic, if not empty, says that the file holds a site's own messages from
	// that topic, for a Mapper. Each record then has it as its Topic, and a table
	// may have any columns. A record without a Topic is the file's own refusal
	// of a line, which needs no mapping.
	Topic string
	// Columns are the names that the Mapper reads. They tell a site's header from
	// the lines above it. Without them it is the first row with two names.
	Columns []string
	// PlainText says that a site's file that is not JSON is no table either: each
	// line is a message.
	PlainText bool
	// XML says that the Mapper reads XML. A site's file that is XML is then one message, in UTF-8.
	XML bool
	// HeaderLine, if not zero, is the line of a table's first header, from 1.
	HeaderLine int
	// Encoding, if not empty, names the code page of a file that has no byte-order
	// mark, such as "shift_jis". Otherwise such a file is read as UTF-8.
	Encoding string
	// Warn, if not nil, is told when a site's header has to be guessed, or spells
	// a column in another way than the Mapper. It is called from another goroutine.
	Warn func(message string)
}

// File returns a log that reads r once, to its end: JSON Lines, a JSON array,
// pretty-printed objects, CSV, TSV or an .xlsx workbook. Each object or row is one record, handed
// over as soon as it is complete, so r may be a live pipe.
// A row that cannot be read becomes an event.MessageRefused.
//
// A goroutine reads r until the Reader is closed. If it is blocked in r at that
// time, it ends when that read returns.
func File(r io.Reader, options FileOptions) pipeline.Source {
	f := &file{r: r, options: options, batches: make(chan pipeline.Batch)}
	f.open, f.close = context.WithCancel(context.Background())
	f.next.Store(1)
	return f
}

type file struct {
	r       io.Reader
	options FileOptions
	opened  atomic.Bool
	next    atomic.Uint64 // the lowest offset not yet used

	batches chan pipeline.Batch
	err     error           // why batches is closed
	open    context.Context // ends when the Reader is closed
	close   context.CancelFunc

	// The goroutine's own.
	from    uint64
	pending []pipeline.Record
	bytes   int
}

func (f *file) Extent(context.Context) (pipeline.Extent, error) {
	return pipeline.Extent{Name: f.options.Name, Origin: 1, First: 1, End: f.next.Load()}, nil
}

func (f *file) Open(_ context.Context, offset uint64) (pipeline.Reader, error) {
	if f.opened.Swap(true) {
		return nil, fmt.Errorf("%s can be read only once", f.options.Name)
	}
	f.from = offset
	go func() {
		defer close(f.batches)
		f.err = io.EOF
		if err := f.scan(); err != nil {
			f.err = fmt.Errorf("%s: %w", f.options.Name, err)
		}
		f.flush()
	}()
	return f, nil
}

func (f *file) Read(ctx context.Context) (pipeline.Batch, error) {
	select {
	case batch, ok := <-f.batches:
		if !ok {
			return batch, f.err
		}
		return batch, nil
	case <-ctx.Done():
		return pipeline.Batch{}, ctx.Err()
	}
}

func (f *file) Close() error {
	f.close()
	return nil
}

type readerFunc func([]byte) (int, error)

func (read readerFunc) Read(p []byte) (int, error) { return read(p) }

func (f *file) scan() error {
	codePage, err := textfile.CodePage(f.options.Encoding)
	if err != nil {
		return err
	}
	raw := bufio.NewReaderSize(readerFunc(f.read), 64<<10)
	if _, err := raw.Peek(len(workbook.Signature)); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch head, _ := raw.Peek(raw.Buffered()); {
	case bytes.HasPrefix(head, []byte(workbook.Signature)):
		return f.scanWorkbook(raw)
	case f.options.XML && textfile.IsXML(head):
		return f.scanXML(raw, codePage)
	case textfile.IsXML(head) && bytes.Contains(head[:min(len(head), 16)], []byte("<?xml")):
		return errors.New("this is XML; read it through a bridge whose rules use xpath()")
	}
	text, err := textfile.NewReader(raw, codePage)
	if err != nil {
		return err
	}
	return f.scanText(text)
}

// read hands over what is pending first, since it may wait for a producer that waits for our answer.
func (f *file) read(p []byte) (int, error) {
	if f.flush(); f.open.Err() != nil {
		return 0, errors.New("closed")
	}
	return f.r.Read(p)
}

func (f *file) scanXML(r io.Reader, codePage encoding.Encoding) error {
	document, err := io.ReadAll(io.LimitReader(r, event.MaxMessageBytes+1))
	if err != nil {
		return err
	}
	if len(document) > event.MaxMessageBytes {
		f.refuse(1, &event.Rejection{Reason: event.OverLimit, Detail: "the XML has more than 1 MiB"})
	} else if text, err := textfile.XML(document, codePage); err != nil {
		f.refuse(1, &event.Rejection{Reason: event.Malformed, Detail: err.Error()})
	} else {
		f.add(1, pipeline.Record{Topic: f.options.Topic, Value: text})
	}
	return nil
}

func (f *file) scanText(text io.Reader) error {
	s := textfile.NewScanner(text, event.MaxMessageBytes)
	if f.options.PlainText && f.options.HeaderLine == 0 && !s.AtJSON() {
		f.scanLines(s)
		return s.Err()
	}
	t := newTable(f.options, f.warn)
	switch found, err := t.findHeader(s); {
	case err != nil:
		return cmp.Or(s.Err(), err)
	case found:
		f.scanRows(s, t)
	default:
		f.scanValues(s)
	}
	return s.Err()
}

func (f *file) warn(format string, args ...any) {
	if f.options.Warn != nil {
		f.options.Warn(f.options.Name + ": " + fmt.Sprintf(format, args...))
	}
}

// After a failed read the last line or row may be cut short, and with it an id,
// so scanLines and scanRows drop it.
func (f *file) scanLines(s *textfile.Scanner) {
	for {
		number, line := s.LineNumber(), s.Line()
		if line == nil || s.Err() != nil {
			return
		}
		if len(bytes.Trim(line, " \t\n\x00\x1a")) > 0 {
			f.add(number, pipeline.Record{Topic: f.options.Topic, Value: bytes.TrimSuffix(line, []byte("\n"))})
		}
	}
}

func (f *file) scanRows(s *textfile.Scanner, t *table) {
	for row := s.Row(t.delimiter); row.Text != nil && s.Err() == nil; row = s.Row(t.delimiter) {
		if t.takeLaterHeader(s, row) {
			continue
		}
		if body, refusal := t.read(row); refusal != nil {
			f.refuse(row.Line, refusal)
		} else if body != nil {
			f.addObject(row.Line, t.headers, body)
		}
	}
}

func (f *file) scanValues(s *textfile.Scanner) {
	for v := range s.Values() {
		if v.Fault != "" {
			f.refuse(v.Line, &event.Rejection{Reason: event.Malformed, Detail: v.Fault})
			continue
		}
		if len(v.Text) <= event.MaxMessageBytes {
			v.Text = bytes.TrimRight(v.Text, " \t\n")
		}
		f.addObject(v.Line, nil, v.Text)
	}
}

// addObject adds a JSON object. Where one of our own events would be rejected for bytes
// that do not decode, the file refuses it instead, since only it knows the remedy.
func (f *file) addObject(line int, headers []event.Header, object []byte) {
	if f.options.Topic == "" && (!utf8.Valid(object) || f.options.Encoding != "" && spelling.Garbled(object)) {
		items := slices.Collect(event.Decode(object, nil))
		if len(items) == 1 && isForEncoding(items[0].Rejection) {
			r := items[0].Rejection
			r.Detail, r.Payload = r.Detail+"; the line has bytes that do not decode, so name the file's code page with --encoding", object
			f.refuse(line, r)
			return
		}
	}
	f.add(line, pipeline.Record{Topic: f.options.Topic, Headers: headers, Value: object})
}

// isForEncoding counts broken JSON too: in Shift-JIS a character may end in a backslash.
func isForEncoding(r *event.Rejection) bool {
	return r != nil && (r.Reason == event.Malformed || strings.Contains(r.Detail, "valid UTF-8"))
}

func (f *file) refuse(line int, r *event.Rejection) {
	r.Position = uint64(line)
	f.add(line, pipeline.Record{Value: event.AppendEvent(nil, &event.Event{Type: event.MessageRefused, Lot: r.Lot, Refusal: r})})
}

func (f *file) add(line int, record pipeline.Record) {
	offset := max(uint64(line), f.next.Load())
	f.next.Store(offset + 1)
	if offset < f.from {
		return
	}
	record.Offset, record.Line = offset, uint64(line)
	f.pending = append(f.pending, record)
	if f.bytes += len(record.Value); len(f.pending) == pipeline.MaxBatchRecords || f.bytes >= pipeline.MaxBatchBytes {
		f.flush()
	}
}

func (f *file) flush() {
	if len(f.pending) == 0 {
		return
	}
	next := f.next.Load()
	select {
	case f.batches <- pipeline.Batch{Records: f.pending, Next: next, End: next}:
	case <-f.open.Done():
	}
	f.pending, f.bytes = make([]pipeline.Record, 0, len(f.pending)), 0
}
