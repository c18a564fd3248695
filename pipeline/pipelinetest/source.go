// Package pipelinetest is the conformance test for a [pipeline.Source] or a
// [pipeline.Sink]. The project's own pass it, and yours should before a shard
// relies on it.
//
// Describe your log in a [Log] or your output in an [Output], and call
// [TestSource] or [TestSink] from a test. Leave nil what your back end cannot do:
// the subtests that need it are skipped, and the promise goes unchecked.
package pipelinetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// Log is a new, empty log and the means to change it. Each function returns
// once the change is made, and fails the test if it cannot be.
type Log struct {
	Source pipeline.Source
	// Append adds records. Their values are JSON objects on one line. It may be
	// called with more than a pipe holds before the source is opened.
	Append func(records ...pipeline.Record)

	// End says that nothing more will be appended. A log that has it, such as a
	// file, is opened only once, and need keep no headers, times or extent.
	End func()
	// Trim drops the records before an offset, as retention does.
	Trim func(before uint64)
	// Delete and Create remove the log, and make an empty one in its place.
	Delete, Create func()
	// Restart stops the broker and starts it again with all its records.
	Restart func()
	// Anonymous is set if the broker cannot tell a log from its successor.
	Anonymous bool
}

// timeout bounds each test. It allows for three starts of a JVM on a loaded machine.
const timeout = 5 * time.Minute

// TestSource runs the suite, with a new log for each test.
func TestSource(t *testing.T, newLog func(*testing.T) Log) {
	for _, test := range []struct {
		name string
		run  func(sourceTest)
	}{
		{"reads a backlog in order and in bounded batches", sourceTest.backlog},
		{"bounds a batch in bytes", sourceTest.largeRecords},
		{"starts at any offset", sourceTest.offsets},
		{"hands over one record without waiting for more", sourceTest.live},
		{"stops waiting when told to", sourceTest.cancel},
		{"reads a record the same each time", sourceTest.reread},
		{"tells its extent", sourceTest.extent},
		{"tells what was trimmed", sourceTest.trimmed},
		{"notices deletion and a successor", sourceTest.deleted},
		{"notices a restart and is the same log after it", sourceTest.restarted},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(sourceTest{newFixture(t), newLog(t)}) })
	}
}

type fixture struct {
	*testing.T
	ctx context.Context
}

func newFixture(t *testing.T) fixture {
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	t.Cleanup(cancel)
	return fixture{t, ctx}
}

func (f fixture) needs(able bool) {
	f.Helper()
	if !able {
		f.Skip("this back end cannot do that")
	}
}

// retry calls try until it succeeds, as the shard would.
func (f fixture) retry(try func() error) {
	f.Helper()
	for err := try(); err != nil; err = try() {
		if !retry.Sleep(f.ctx, 20*time.Millisecond) {
			f.Fatal(err)
		}
	}
}

type sourceTest struct {
	fixture
	log Log
}

// records returns n records, numbered from first and padded with size bytes.
func records(first, n, size int) []pipeline.Record {
	list := make([]pipeline.Record, n)
	for i := range list {
		list[i].Value = fmt.Appendf(nil, `{"n":%d,"pad":"%s"}`, first+i, strings.Repeat("x", size))
	}
	return list
}

func (t sourceTest) open(offset uint64) (r pipeline.Reader) {
	t.Helper()
	t.retry(func() (err error) { r, err = t.log.Source.Open(t.ctx, offset); return err })
	t.Cleanup(func() { r.Close() })
	return r
}

func (t sourceTest) measure() (e pipeline.Extent) {
	t.Helper()
	t.retry(func() (err error) { e, err = t.log.Source.Extent(t.ctx); return err })
	return e
}

// expect reads as many records as want has, and checks them and their batches.
func (t sourceTest) expect(r pipeline.Reader, want []pipeline.Record) (got []pipeline.Record) {
	t.Helper()
	for next := uint64(0); len(got) < len(want); {
		batch, err := r.Read(t.ctx)
		if err != nil {
			t.Fatalf("after %d of %d records: %v", len(got), len(want), err)
		}
		size := 0
		for _, record := range batch.Records {
			if record.Offset < next {
				t.Fatalf("offset %d came where at least %d was due", record.Offset, next)
			}
			next, size = record.Offset+1, size+len(record.Value)
		}
		if batch.Next < next || batch.End < batch.Next {
			t.Fatalf("a batch that reaches %d has Next %d and End %d", next, batch.Next, batch.End)
		}
		if len(batch.Records) > 2*pipeline.MaxBatchRecords || size > 2*pipeline.MaxBatchBytes {
			t.Fatalf("a batch of %d records and %d bytes", len(batch.Records), size)
		}
		next, got = batch.Next, append(got, batch.Records...)
	}
	// Comparing only now shows that later batches left the earlier ones alone.
	for i, record := range got {
		if i >= len(want) || !bytes.Equal(record.Value, want[i].Value) {
			t.Fatalf("record %d of %d is %.60q", i, len(want), record.Value)
		}
	}
	return got
}

// fails checks that a reader gives up by itself, without a further record.
func (t sourceTest) fails(r pipeline.Reader) {
	t.Helper()
	for {
		batch, err := r.Read(t.ctx)
		if len(batch.Records) > 0 || t.ctx.Err() != nil || errors.Is(err, io.EOF) {
			t.Fatalf("Read = %d records, %v; want a failure", len(batch.Records), err)
		} else if err != nil {
			return
		}
	}
}

func (t sourceTest) backlog() {
	want := records(0, 2*pipeline.MaxBatchRecords+500, 0)
	t.log.Append(want...)
	r := t.open(t.measure().Origin)
	t.expect(r, want)
	if t.log.End != nil {
		t.log.End()
		if batch, err := r.Read(t.ctx); !errors.Is(err, io.EOF) || len(batch.Records) > 0 {
			t.Fatalf("at the end, Read = %d records, %v", len(batch.Records), err)
		}
	}
}

func (t sourceTest) largeRecords() {
	want := records(0, 20, 700<<10)
	t.log.Append(want...)
	t.expect(t.open(t.measure().Origin), want)
}

func (t sourceTest) offsets() {
	want, origin := records(0, 10, 0), t.measure().Origin
	t.log.Append(want...)
	if got := t.expect(t.open(origin+7), want[7:]); got[0].Offset != origin+7 {
		t.Errorf("the first offset is %d, want %d", got[0].Offset, origin+7)
	}
	if t.log.End == nil {
		r, more := t.open(origin+10), records(10, 1, 0)
		t.log.Append(more...)
		t.expect(r, more)
	}
}

func (t sourceTest) live() {
	r := t.open(t.measure().Origin)
	for i := range 20 {
		t.log.Append(records(i, 1, 0)...)
		t.expect(r, records(i, 1, 0))
	}
}

func (t sourceTest) cancel() {
	r := t.open(t.measure().Origin)
	ctx, cancel := context.WithCancel(t.ctx)
	defer time.AfterFunc(50*time.Millisecond, cancel).Stop()
	for {
		batch, err := r.Read(ctx)
		if errors.Is(err, context.Canceled) {
			return
		} else if err != nil || len(batch.Records) > 0 || t.ctx.Err() != nil {
			t.Fatalf("Read = %d records, %v; want it cancelled", len(batch.Records), err)
		}
	}
}

func (t sourceTest) reread() {
	t.needs(t.log.End == nil)
	want := records(0, 3, 0)
	want[1].Value = nil
	want[2].Headers = []event.Header{{Key: "a", Value: "1"}, {Key: "a", Value: "2"}, {Key: "b", Value: "3"}, {Key: "traceparent", Value: "4"}}
	t.log.Append(want...)
	origin := t.measure().Origin
	first, second := t.expect(t.open(origin), want), t.expect(t.open(origin), want)
	for i, r := range first {
		if r.Time.IsZero() || !r.Time.Equal(second[i].Time) || r.Offset != second[i].Offset || r.Topic != second[i].Topic ||
			!slices.Equal(r.Headers, want[i].Headers) || !slices.Equal(r.Headers, second[i].Headers) {
			t.Errorf("wrote %+v, read %+v and then %+v", want[i], r, second[i])
		}
	}
}

func (t sourceTest) extent() {
	t.needs(t.log.End == nil)
	empty := t.measure()
	if empty.Name == "" || empty.First != empty.Origin || empty.End != empty.Origin || empty.ID == "" && !t.log.Anonymous {
		t.Errorf("an empty log has %+v", empty)
	}
	t.log.Append(records(0, 5, 0)...)
	want := empty
	want.End += 5
	if got := t.measure(); got != want {
		t.Errorf("Extent = %+v, want %+v", got, want)
	}
}

func (t sourceTest) trimmed() {
	t.needs(t.log.Trim != nil)
	all := records(0, 10, 0)
	t.log.Append(all...)
	want := t.measure()
	for _, n := range []uint64{4, 10} {
		want.First = want.Origin + n
		t.log.Trim(want.First)
		if got := t.measure(); got != want {
			t.Errorf("Extent = %+v, want %+v", got, want)
		}
		t.expect(t.open(want.First), all[n:])
	}
}

func (t sourceTest) deleted() {
	t.needs(t.log.Delete != nil)
	t.log.Append(records(0, 3, 0)...)
	before := t.measure()
	r := t.open(before.Origin)
	t.expect(r, records(0, 3, 0))
	t.log.Delete()
	t.fails(r)
	t.retry(func() error {
		if e, err := t.log.Source.Extent(t.ctx); !errors.Is(err, pipeline.ErrNoLog) {
			return errors.Join(fmt.Errorf("a deleted log has %+v", e), err)
		}
		return nil
	})
	t.log.Create()
	if after := t.measure(); after.End != after.Origin || after.ID == before.ID && !t.log.Anonymous {
		t.Errorf("the log had %+v, and its successor has %+v", before, after)
	}
}

func (t sourceTest) restarted() {
	t.needs(t.log.Restart != nil)
	want := records(0, 3, 0)
	t.log.Append(want...)
	before := t.measure()
	r := t.open(before.Origin)
	t.expect(r, want)
	t.log.Restart()
	t.fails(r)
	if after := t.measure(); after != before {
		t.Errorf("Extent was %+v and is %+v", before, after)
	}
	t.expect(t.open(before.End-1), want[2:])
}
