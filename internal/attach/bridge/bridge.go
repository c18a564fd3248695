// Package bridge turns a site's own messages into events, by the rules in the
// configuration. It does no I/O: a forwarding shard reads, commits and sends.
package bridge

import (
	"slices"

	"golang.org/x/text/encoding"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

const (
	// forwardedHeader names the bridge that wrote a message. A bridge that meets
	// its own name has been pointed at the service's input by another address.
	forwardedHeader = "streamer-bridge"
	// GapHeader marks a record that stands for messages which may have been lost,
	// and gives the cause. No value remembered before it is used after it.
	GapHeader = "streamer-gap"
	// atMostOnceHeader marks a message of a kind that its broker does not keep for a
	// reader who is away, and resumedHeader the first message after such an absence.
	// Values that at-most-once messages have set are stale from that message on.
	atMostOnceHeader = "streamer-at-most-once"
	resumedHeader    = "streamer-resumed"
	// unreadableHeader marks a message that its transport could not decode, and gives the cause.
	unreadableHeader = "streamer-unreadable"
)

// Bridge is a compiled set of rules. It is safe for concurrent use.
type Bridge struct {
	name         string
	rules        []rule // none if it passes our own events through
	placeholders []string
	verdicts     verdicts
	codePage     encoding.Encoding // nil for UTF-8
	reads        reads
	whyUnset     string
	fileOptions  sources.FileOptions // what the settings say of files
	readsFolder  bool

	counters                   []*counter
	unmatched, empty, gap, own *counter
}

// Outcome is what became of one body of a message. Without effects, it was
// ignored on purpose.
type Outcome struct {
	// Rule is the one that matched, for people, or empty if none did.
	Rule    string
	Effects []Effect

	body  any
	trace event.Trace
}

// Effect is an event that was made, or else a change of a remembered value.
type Effect struct {
	// Event is an event.MessageRefused for whatever could not be mapped.
	Event *event.Event
	// Note says what was remembered or is no longer trusted, for people.
	Note string

	origin provenance.Origin
	// raw and headers are those of an event that is passed through.
	raw     []byte
	headers []event.Header
}

// Mapper returns the step of the shard that reads one partition of the topic.
// schemas is nil unless the records may name some. It is for one goroutine.
func (b *Bridge) Mapper(partition int, schemas Schemas) pipeline.Mapper {
	return &mapper{Bridge: b, partition: partition, schemas: schemas}
}

func (p *mapper) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	if err := p.start(record, memory); err != nil || slices.Contains(record.Headers, p.mark()) {
		return nil, err
	}
	if p.readsFolder {
		p.folderRecord()
	} else {
		p.message()
	}
	return p.finish()
}

// Gap tells the bridge that a shard has skipped records without reading them.
func (b *Bridge) Gap(cause string, memory pipeline.Memory) error {
	_, err := b.Mapper(0, nil).Map(pipeline.Record{Headers: []event.Header{{Key: GapHeader, Value: cause}}}, memory)
	return err
}

func (b *Bridge) mark() event.Header { return event.Header{Key: forwardedHeader, Value: b.name} }

// finish returns the messages to forward. The only errors are those of memory.
func (p *mapper) finish() (messages []pipeline.Message, err error) {
	if p.store.saveInvalidations(); p.store.err != nil {
		return nil, p.store.err
	}
	refusals := 0
	for _, o := range p.outcomes {
		for _, effect := range o.Effects {
			e := effect.Event
			if e == nil {
				continue
			} else if e.Refusal != nil {
				if refusals++; refusals > provenance.MaxRejections {
					continue
				}
			}
			m := pipeline.Message{Lot: e.Lot, Type: e.Type, Headers: append(slices.Grow(o.trace.Headers(), 2), p.mark()), Body: effect.raw}
			if m.Body == nil {
				p.json = event.AppendEvent(p.json[:0], e)
				m.Body = slices.Clone(p.json)
			}
			if e.Refusal == nil {
				m.Headers = append(append(m.Headers, effect.origin.Header()), effect.headers...)
			}
			messages = append(messages, m)
		}
	}
	if excess := provenance.Excess(refusals); excess != nil {
		excess.Bridge, excess.Partition, excess.Position = p.name, p.partition, p.record.Offset
		e := event.Event{Type: event.MessageRefused, Refusal: excess}
		messages = append(messages, pipeline.Message{Type: e.Type, Headers: []event.Header{p.mark()}, Body: event.AppendEvent(nil, &e)})
	}
	return messages, nil
}
