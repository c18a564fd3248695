package line

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

const (
	retryEvery  = 100 * time.Millisecond
	callTimeout = 10 * time.Second
)

var errClosed = errors.New("the line is closed")

// Bus is what a line needs of a broker; see broker.Bus.
type Bus interface {
	pipeline.Appender
	Prepare(ctx context.Context, shards int) (broker.Layout, error)
	Decisions(ctx context.Context) ([]pipeline.Source, error)
}

// Line carries the events of all its lots to the bus, in batches, and hands
// each lot its decisions. It rides out any outage: repeated events are harmless.
type Line struct {
	bus     Bus
	life    context.Context // ends with Close, or with the first breach of delivery
	end     context.CancelCauseFunc
	workers sync.WaitGroup
	outbox  chan pipeline.Message

	queued, events, decisions, repeats atomic.Int64
	trouble                            atomic.Pointer[error]

	mu       sync.Mutex
	feeds    map[string]*feed
	retired  []*feed // oldest first
	remember int     // decisions held by retired feeds
}

// Traffic counts what a line has sent and received.
type Traffic struct {
	Events    int64 // acknowledged by the broker
	Decisions int64 // each counted once
	Repeats   int64 // decisions that came again, unchanged
	Trouble   error // why the bus is not working, if it is not
}

// Connect starts a line that reads the output from its present end. It waits
// until the broker is there and has both input and output, telling each
// setback to waiting. ctx bounds only that wait.
func Connect(ctx context.Context, b Bus, waiting func(error)) (*Line, error) {
	logs, err := broker.Await(ctx, retryEvery, func() ([]*outputLog, error) { return openOutput(ctx, b) }, waiting)
	if errors.Is(err, broker.ErrUnusable) {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoAnswer, err)
	}
	l := &Line{bus: b, outbox: make(chan pipeline.Message, pipeline.MaxPublish), feeds: map[string]*feed{}}
	l.life, l.end = context.WithCancelCause(context.WithoutCancel(ctx))
	l.workers.Go(l.write)
	for _, log := range logs {
		l.workers.Go(func() { l.persist(func() error { return l.read(log) }) })
	}
	return l, nil
}

// Close stops the line, dropping what is not yet sent. It leaves the bus open.
func (l *Line) Close() {
	l.end(errClosed)
	l.workers.Wait()
}

// Flush waits until the broker has every event of the lots that have ended.
func (l *Line) Flush(ctx context.Context) error {
	for l.events.Load() < l.queued.Load() && l.life.Err() == nil {
		if !retry.Sleep(ctx, time.Millisecond) {
			return context.Cause(ctx)
		}
	}
	return context.Cause(l.life)
}

// Traffic returns the counts so far.
func (l *Line) Traffic() Traffic {
	t := Traffic{Events: l.events.Load(), Decisions: l.decisions.Load(), Repeats: l.repeats.Load()}
	if err := l.trouble.Load(); err != nil {
		t.Trouble = *err
	}
	return t
}

// write appends whatever has gathered while the previous batch was on its way.
func (l *Line) write() {
	for {
		var batch []pipeline.Message
		select {
		case m := <-l.outbox:
			batch = append(batch, m)
		case <-l.life.Done():
			return
		}
		for len(batch) < pipeline.MaxPublish && len(l.outbox) > 0 {
			batch = append(batch, <-l.outbox)
		}
		l.persist(func() error {
			ctx, cancel := context.WithTimeout(l.life, callTimeout)
			defer cancel()
			err := l.bus.Append(ctx, batch)
			if err == nil {
				l.events.Add(int64(len(batch)))
				l.trouble.Store(nil)
			}
			return err
		})
	}
}

// persist repeats try until it succeeds or the line ends.
func (l *Line) persist(try func() error) {
	for {
		err := try()
		if err == nil || l.life.Err() != nil {
			return
		}
		l.trouble.Store(&err)
		retry.Sleep(l.life, retryEvery)
	}
}
