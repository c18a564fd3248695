// Package bridge turns a site's own messages into events, by the rules in the
// configuration. It does no I/O: a forwarding shard reads, commits and sends.
package bridge

import (
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// forwardedHeader names the bridge that wrote a message. A bridge that meets
// its own name has been pointed at the service's input by another address.
const forwardedHeader = "streamer-bridge"

// Bridge is a compiled set of rules. It is safe for concurrent use.
type Bridge struct {
	name         string
	rules        []rule
	placeholders map[string]bool
	verdicts     verdicts
}

// Outcome is what became of one JSON value of a message. With neither events
// nor notes, it was ignored on purpose.
type Outcome struct {
	// Rule is the one that matched, for people, or empty if none did.
	Rule  string
	Notes []Note
	// Events holds an event.MessageRefused for whatever could not be mapped.
	Events []event.Event

	trace event.Trace
}

// Note is a value that a rule remembered, or forgot if it is empty.
type Note struct{ Key, Value string }

// Mapper returns the step of the shard that reads one partition of the topic.
func (b *Bridge) Mapper(partition int) pipeline.Mapper { return mapper{b, partition} }

type mapper struct {
	bridge    *Bridge
	partition int
}

func (m mapper) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	mark := event.Header{Key: forwardedHeader, Value: m.bridge.name}
	if slices.Contains(record.Headers, mark) {
		return nil, nil
	}
	outcomes, err := m.bridge.Apply(record, memory)
	if err != nil {
		return nil, err
	}
	var messages []pipeline.Message
	for _, o := range outcomes {
		headers := append(o.trace.Headers(), mark)
		for _, e := range o.Events {
			if e.Refusal != nil {
				e.Refusal.Partition = m.partition
			}
			messages = append(messages, pipeline.Message{
				Lot: e.Lot, Type: e.Type, Headers: slices.Clip(headers), Body: event.AppendEvent(nil, &e),
			})
		}
	}
	return messages, nil
}
