package main

import (
	"bufio"
	"bytes"
	"context"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

// holdsOwnEvents looks at what has come of a file so far, and consumes nothing. The
// service's settings name its bus too, so naming them asks for no bridge by itself.
func holdsOwnEvents(ctx context.Context, input *bufio.Reader, options sources.FileOptions) bool {
	_, _ = input.Peek(1) // The next read meets any error again.
	head, _ := input.Peek(input.Buffered())
	reader, err := sources.File(bytes.NewReader(head), options).Open(ctx, 1)
	if err != nil {
		return false
	}
	defer reader.Close()
	for {
		batch, err := reader.Read(ctx)
		for _, r := range batch.Records {
			for item := range event.Decode(r.Value, nil) {
				if item.Rejection == nil && item.Event.Refusal == nil {
					return true
				}
			}
		}
		if err != nil {
			return false
		}
	}
}

// mappedSource gives the events that a bridge makes of a file's records. What the
// rules remember lasts as long as the command, and the service does not see it.
type mappedSource struct {
	pipeline.Source
	pipeline.Reader
	mapper pipeline.Mapper
	memory scratchMemory
}

func (m *mappedSource) Open(ctx context.Context, offset uint64) (_ pipeline.Reader, err error) {
	m.Reader, err = m.Source.Open(ctx, offset)
	return m, err
}

func (m *mappedSource) Read(ctx context.Context) (mapped pipeline.Batch, err error) {
	batch, err := m.Reader.Read(ctx)
	for _, r := range batch.Records {
		r.Offset = r.Line
		messages, err := m.mapper.Map(r, m.memory)
		if err != nil {
			return mapped, err
		}
		for _, message := range messages {
			mapped.Records = append(mapped.Records, pipeline.Record{Headers: message.Headers, Value: message.Body})
		}
	}
	return mapped, err
}

// scratchMemory is what a bridge remembers for as long as a command runs.
type scratchMemory map[string]string

func (m scratchMemory) Recall(key string) (string, error) { return m[key], nil }

func (m scratchMemory) Remember(key, value string) {
	if m[key] = value; value == "" {
		delete(m, key)
	}
}
