package sinks_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"testing"

	"example.com/bcestream/pipeline"
	"example.com/bcestream/pipeline/pipelinetest"
	"example.com/bcestream/sinks"
)

func ExampleFile() {
	marks, err := sinks.File(os.Stdout).Publish(context.Background(), []pipeline.Message{
		{Stamp: pipeline.Stamp{Shards: 1, Number: 1}, Body: []byte(`{"id":"L1/1"}`)},
		{Stamp: pipeline.Stamp{Shards: 1, Number: 2}, Body: []byte(`{"id":"L1/2"}`)},
	})
	fmt.Println(marks[0].Stamp.Number, err)
	// Output:
	// {"id":"L1/1"}
	// {"id":"L1/2"}
	// 2 <nil>
}

func TestFileIsASink(t *testing.T) {
	pipelinetest.TestSink(t, func(*testing.T) pipelinetest.Output {
		var out bytes.Buffer
		return pipelinetest.Output{
			WriteOnly: true,
			NewSink:   func() pipeline.Sink { return sinks.File(&out) },
			Stored: func() [][]pipeline.Record {
				var records []pipeline.Record
				for line := range bytes.Lines(out.Bytes()) {
					records = append(records, pipeline.Record{Value: bytes.TrimSuffix(line, []byte("\n"))})
				}
				return [][]pipeline.Record{records}
			},
		}
	})
}

type fullOnce struct{ writes int }

var errDiskFull = errors.New("disk full")

func (w *fullOnce) Write(p []byte) (int, error) {
	if w.writes++; w.writes == 1 {
		return len(p) / 2, errDiskFull
	}
	return len(p), nil
}

func TestFileAddsNothingToHalfALine(t *testing.T) {
	w := &fullOnce{}
	sink := sinks.File(w)
	for range 2 {
		marks, err := sink.Publish(t.Context(), []pipeline.Message{{Stamp: pipeline.Stamp{Number: 1}, Body: []byte("{}")}})
		if !errors.Is(err, errDiskFull) || marks[0].Stamp.Number != 0 || w.writes != 1 {
			t.Errorf("%+v, %v after %d writes", marks, err, w.writes)
		}
	}
}
