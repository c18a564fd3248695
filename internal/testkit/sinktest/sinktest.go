// Package sinktest makes messages for the tests of a sink, and publishes them.
package sinktest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// lots has ids that are awkward in a subject or a key.
var lots = []string{"L1", "L2", "a.b", "*", ">", "with space", "ünï", "", "~"}

// Messages returns a shard's messages with the numbers first to last.
func Messages(first, last uint64) []pipeline.Message {
	var list []pipeline.Message
	for n := first; n <= last; n++ {
		list = append(list, pipeline.Message{
			Lot: lots[n%uint64(len(lots))], Type: event.TestRequested, Body: fmt.Appendf(nil, `{"n":%d}`, n),
			Stamp: pipeline.Stamp{Shards: 1, Number: n, Cause: n / 2, Digest: n * 0x9e3779b97f4a7c15},
		})
	}
	return list
}

// Drive publishes Messages(1, total) to an output of one partition, step at a
// time, as a shard does: after any error it goes on from what Tail finds.
func Drive(ctx context.Context, s pipeline.Sink, total, step uint64) error {
	var known []pipeline.Mark
	for {
		marks, err := s.Tail(ctx, known)
		for err == nil {
			known = marks
			done := marks[0].Stamp.Number
			if done >= total {
				return nil
			}
			marks, err = s.Publish(ctx, Messages(done+1, min(done+step, total)))
		}
		if !retry.Sleep(ctx, time.Millisecond) {
			return errors.Join(ctx.Err(), err)
		}
	}
}
