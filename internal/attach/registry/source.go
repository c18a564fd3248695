package registry

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"example.com/bcestream/internal/attach/avro"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// Source is a partition of a bridge's topic that gives out a record only once its
// schemas are known, and keeps them until the bridge has taken them. Mapping then
// needs no I/O and cannot fail for want of a schema, whatever the cache has dropped:
// while the registry is away, records wait in the site's log and none is refused.
//
// The records stay as they are, so the bridge's position does not depend on the registry.
type Source struct {
	pipeline.Source
	client *Client
	keys   bool
	outage *retry.Outage

	mu     sync.Mutex
	frames map[uint64]bridge.Frames // by offset, for the few batches that a shard reads ahead
	taken  uint64                   // the offset after the last that was taken
}

// Source wraps a partition. keys says whether the keys' schemas are needed too.
// While a record waits, outage says why.
func (c *Client) Source(partition pipeline.Source, keys bool, outage *retry.Outage) *Source {
	return &Source{Source: partition, client: c, keys: keys, outage: outage, frames: map[uint64]bridge.Frames{}}
}

// Take implements bridge.Schemas.
func (s *Source) Take(record *pipeline.Record) (bridge.Frames, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	frames, ok := s.frames[record.Offset]
	if !ok {
		return frames, fmt.Errorf("the record at position %d was read without its schemas", record.Offset)
	}
	delete(s.frames, record.Offset)
	s.taken = record.Offset + 1
	return frames, nil
}

// Open implements pipeline.Source.
func (s *Source) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	// On each connection a shard reads its last record again, and does not map it.
	s.mu.Lock()
	maps.DeleteFunc(s.frames, func(offset uint64, _ bridge.Frames) bool { return offset < s.taken })
	s.mu.Unlock()
	inner, err := s.Source.Open(ctx, offset)
	if err != nil {
		return nil, err
	}
	return &reader{Reader: inner, source: s}, nil
}

type reader struct {
	pipeline.Reader
	source *Source
	held   pipeline.Batch // read, but not yet given out
}

// Read waits for the registry only for its first record. A later one that would have
// to wait ends the batch, so that those before it are not held up.
func (r *reader) Read(ctx context.Context) (batch pipeline.Batch, err error) {
	if len(r.held.Records) == 0 {
		if r.held, err = r.Reader.Read(ctx); err != nil {
			return pipeline.Batch{}, err
		}
	}
	s := r.source
	batch, r.held = r.held, pipeline.Batch{}
	for i := range batch.Records {
		record := &batch.Records[i]
		frames, err := frames(record, s.keys, s.client.cached)
		if err != nil && i > 0 {
			r.held = pipeline.Batch{Records: batch.Records[i:], Next: batch.Next, End: batch.End}
			return pipeline.Batch{Records: batch.Records[:i:i], Next: batch.Records[i-1].Offset + 1, End: batch.End}, nil
		} else if err != nil {
			if frames, err = s.await(ctx, record); err != nil {
				return pipeline.Batch{}, err
			}
		}
		s.mu.Lock()
		s.frames[record.Offset] = frames
		s.mu.Unlock()
	}
	return batch, nil
}

// await asks the registry until it answers, or ctx ends.
func (s *Source) await(ctx context.Context, record *pipeline.Record) (bridge.Frames, error) {
	defer s.outage.Clear()
	for {
		frames, err := s.client.Frames(ctx, record, s.keys)
		if err == nil {
			return frames, nil
		} else if errors.Is(err, ErrUnknown) {
			err = fmt.Errorf("%w; %s", err, UnknownRemedy)
		}
		if ctx.Err() != nil || !retry.Sleep(ctx, s.outage.Fail(fmt.Errorf("position %d needs %w", record.Offset, err))) {
			return frames, ctx.Err()
		}
	}
}

// UnknownRemedy says what to do about ErrUnknown.
const UnknownRemedy = "make sure that registry.url is the producers' registry, and if it is, set registry.refuse_unknown to refuse such messages and go on"

// Frames fetches a record's schemas. It fails only where a later attempt may succeed.
func (c *Client) Frames(ctx context.Context, record *pipeline.Record, keys bool) (bridge.Frames, error) {
	return frames(record, keys, func(use use) (bridge.Schema, error) {
		s, err := c.schema(ctx, use)
		if errors.Is(err, ErrUnknown) && c.settings.RefuseUnknown {
			return unusable{fmt.Errorf("schema %s: %w", use.id, ErrUnknown)}, nil
		}
		return s, err
	})
}

// Probe makes a request of the kind that Frames makes, where no message is at hand.
func (c *Client) Probe(ctx context.Context) error {
	if _, err := c.schema(ctx, use{"ids/1", "value"}); !errors.Is(err, ErrUnknown) {
		return err
	}
	return nil
}

var errNotCached = errors.New("the schema is not cached")

func (c *Client) cached(use use) (bridge.Schema, error) {
	if s := c.cache.get(use); s != nil {
		return s, nil
	}
	return nil, errNotCached
}

func frames(record *pipeline.Record, keys bool, schema func(use) (bridge.Schema, error)) (all bridge.Frames, err error) {
	resolve := func(data []byte, part, header string) (frame bridge.Frame, err error) {
		if f := unframe(record, data, header); f.id != "" {
			frame.Body = f.body
			frame.Schema, err = schema(use{f.id, part})
		}
		return frame, err
	}
	if all.Value, err = resolve(record.Value, "value", bridge.ValueSchemaHeader); err == nil && keys {
		all.Key, err = resolve(record.Key, "key", "__key_schema_id")
	}
	if s, ok := all.Key.Schema.(*avro.Schema); ok {
		all.Key.Schema = avro.Key{Schema: s}
	}
	return all, err
}
