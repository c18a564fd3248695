package service

import (
	"context"
	"slices"
	"strconv"
	"sync"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// partitionName is the name of the shard that reads a partition of the input.
func partitionName(partition int) string { return strconv.Itoa(partition) }

// runHome runs the shards that read the input.
func (s *service) runHome(ctx context.Context) error {
	group := s.bus.Group()
	if group == nil {
		_, err := s.startPartition(ctx, 0, nil)
		s.assign(broker.Assignment{Partitions: 1})
		return err
	}

	// The instance leaves the group only after its shards have drained. If it left
	// earlier, the next owner would start to publish while they still do.
	membership, leave := context.WithCancel(context.WithoutCancel(ctx))
	defer leave()
	changed := make(chan struct{}, 1)
	s.tasks.Go(func() error {
		return group.Run(membership, s.instance, func(a broker.Assignment) {
			s.assign(a)
			retry.Wake(changed)
		})
	})

	ctx, stopAll := context.WithCancel(ctx)
	followed := map[int]func(){} // each stops its shard and waits for it
	defer func() {
		stopAll()
		for _, stop := range followed {
			stop()
		}
	}()
	for {
		if err := s.follow(ctx, group, followed); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
		}
	}
}

// follow starts and stops shards to match the assignment.
func (s *service) follow(ctx context.Context, group broker.Group, followed map[int]func()) error {
	var stopping sync.WaitGroup
	defer stopping.Wait()
	for partition := range s.partitions() {
		stop, running := followed[partition]
		switch wanted := s.cfg.Standby || s.owns(partition); {
		case wanted && !running:
			ctx, cancel := context.WithCancel(ctx)
			done, err := s.startPartition(ctx, partition, group)
			if err != nil {
				cancel()
				return err
			}
			followed[partition] = func() { cancel(); <-done }
		case !wanted && running:
			delete(followed, partition)
			stopping.Go(stop)
		}
	}
	return nil
}

func (s *service) startPartition(ctx context.Context, partition int, group broker.Group) (done <-chan struct{}, err error) {
	runtime := s.partitionRuntime(partition, group)
	runtime.Recorder, runtime.Hold = s.telemetry.Partition(partition), s.disk.Check
	if group != nil {
		runtime.Owns = func() bool { return s.owns(partition) }
	}
	if partition >= s.store.Shards() {
		return s.startForwarding(ctx, s.tasks, s.addedShard(partition, runtime))
	}
	options := s.homeShard(partition, runtime)
	options.Receipts = &s.receipts
	shard, err := pipeline.NewShard(options)
	if err != nil {
		return nil, err
	}
	return s.start(ctx, s.tasks, options.Name, runningShard{Shard: shard}), nil
}

func (p *parts) partitionRuntime(partition int, group broker.Group) pipeline.Runtime {
	runtime := pipeline.Runtime{Instance: p.instance, Log: p.log}
	if group != nil {
		runtime.Bookmark = group.Offsets(partition)
	}
	return runtime
}

// homeShard names rules 1, so that the input's markers alone say which rules hold where.
func (p *parts) homeShard(partition int, runtime pipeline.Runtime) pipeline.Options {
	return pipeline.Options{
		Name: partitionName(partition), Store: p.store, Source: p.bus.Input(partition), Sink: p.bus.Output(partition), Appender: p.bus,
		Index: partition, Shards: p.store.Shards(), Prefix: p.cfg.Prefix, Rules: event.Rules1, Upgrader: p.bus, Runtime: runtime,
	}
}

// addedShard reads a partition that the input gained after the first start.
func (p *parts) addedShard(partition int, runtime pipeline.Runtime) pipeline.ForwardingOptions {
	return pipeline.ForwardingOptions{
		Name: partitionName(partition), Store: p.store, Source: p.bus.Input(partition), Mapper: sendHome{partition}, Appender: p.bus, Runtime: runtime,
	}
}

func (s *service) assign(a broker.Assignment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.assignment != nil {
		a.Partitions = max(a.Partitions, s.assignment.Partitions)
	}
	s.assignment = &a
}

func (s *service) owns(partition int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.assignment != nil && slices.Contains(s.assignment.Owned, partition)
}

func (s *service) partitions() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.assignment == nil {
		return int(s.shards.Load())
	}
	return max(int(s.shards.Load()), s.assignment.Partitions)
}

// sendHome is the step for a partition added after the first start. No lot lives
// there, so it forwards everything, rejections too.
type sendHome struct{ partition int }

// All the messages forwarded for one record are committed together, so their size
// needs a bound. Valid events are no larger than their record, but a few bytes of
// bad input can cause a long rejection.
const maxRefusals = 1000

func (h sendHome) Map(record pipeline.Record, _ pipeline.Memory) (messages []pipeline.Message, _ error) {
	trace, refusals := event.TraceOf(record.Headers), 0
	for item := range event.Decode(record.Value, record.Headers) {
		e := item.Event
		if r := item.Rejection; r != nil {
			if refusals++; refusals > maxRefusals {
				continue
			} else if refusals == maxRefusals {
				r.Detail += "; further bad events in this message are not reported"
			}
			r.Partition, r.Position = h.partition, record.Offset
			e = event.Event{Type: event.MessageRefused, Lot: r.Lot, Refusal: r}
		}
		if trace.Parent != "" {
			e.Trace = trace
		}
		messages = append(messages, eventMessage(&e))
	}
	return messages, nil
}

func eventMessage(e *event.Event) pipeline.Message {
	return pipeline.Message{Lot: e.Lot, Type: e.Type, Headers: e.Trace.Headers(), Body: event.AppendEvent(nil, e)}
}
