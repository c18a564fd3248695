package pipeline

import (
	"context"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// A Mapper is the step of a shard that forwards instead of deciding.
type Mapper interface {
	// Map returns the messages to forward for one record. It must give the same
	// answer for the same record and memory. Bad input is no error: it becomes
	// an event.MessageRefused. The only errors are those of memory.
	Map(record Record, memory Memory) ([]Message, error)
}

// Memory is what a Mapper keeps between records. It is committed with the
// shard's position.
type Memory interface {
	// Recall returns "" for a key that holds nothing.
	Recall(key string) (string, error)
	// Remember stores a value; an empty one forgets the key.
	Remember(key, value string)
}

// mapping is what a forwarding shard does with a record.
type mapping struct {
	*batch
	mapper Mapper
}

func (m mapping) process(_ context.Context, record *Record, seen time.Time) error {
	messages, err := m.mapper.Map(*record, m.state)
	body := record.Value
	for i, message := range messages {
		at := lot.Origin{Offset: record.Offset, Seen: seen, Trace: event.TraceOf(message.Headers)}
		m.recorder.Begin(&event.Event{Lot: message.Lot, Type: message.Type}, at, m.state.Digest, i)
		m.recorder.Received(record.Topic, record.Headers, body)
		body = nil // It may be large, so only its first event has it read again.
		m.forward(&checkpoint.Entry{Lot: message.Lot, Type: message.Type, Headers: message.Headers, Body: message.Body})
	}
	return err
}
