package pipelinetest_test

import (
	"bytes"
	"testing"

	"example.com/bcestream/pipeline"
	"example.com/bcestream/pipeline/pipelinetest"
	"example.com/bcestream/sinks"
)

// An output that keeps one body on each line, and cannot be read back by its sink.
func ExampleTestSink() {
	var t *testing.T // the argument of your test function
	pipelinetest.TestSink(t, func(*testing.T) pipelinetest.Output {
		var file bytes.Buffer
		return pipelinetest.Output{
			WriteOnly: true,
			NewSink:   func() pipeline.Sink { return sinks.File(&file) },
			Stored: func() [][]pipeline.Record {
				var records []pipeline.Record
				for line := range bytes.Lines(file.Bytes()) {
					records = append(records, pipeline.Record{Value: bytes.TrimSpace(line)})
				}
				return [][]pipeline.Record{records}
			},
		}
	})
}
