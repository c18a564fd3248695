package checkpoint_test

import (
	"bytes"
	"testing"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
)

func TestTheNewestRejectionsSurviveARestart(t *testing.T) {
	dir, start := t.TempDir(), time.Unix(1_700_000_000, 0)
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	position := uint64(0)
	for _, batch := range []int{3, 250, 0, 30} {
		store, err := checkpoint.Open(dir, checkpoint.Options{})
		check(err)
		shard, err := store.Shard("0")
		check(err)
		payload := bytes.Repeat([]byte{'x'}, 5000)
		for range batch {
			position++
			payload[0] = byte(position)
			shard.Reject(&event.Rejection{Reason: event.Malformed, Position: position, Payload: payload}, start.Add(time.Duration(position/7)))
		}
		check(shard.Commit())
		shard.Reject(&event.Rejection{Detail: "never committed"}, start)
		check(shard.Close())

		view := store.View()
		recent, total, err := view.Rejections(1000)
		check(err)
		if total != position || len(recent) != min(int(position), 100) {
			t.Fatalf("after %d rejections, %d are kept of %d", position, len(recent), total)
		}
		for i, r := range recent {
			if want := position - uint64(i); r.Position != want || r.Payload[0] != byte(want) || len(r.Payload) != event.MaxPayloadBytes {
				t.Fatalf("rejection %d is at %d with %d bytes, want it at %d", i, r.Position, len(r.Payload), want)
			}
		}
		check(view.Close())
		check(store.Close())
	}
}

func TestARejectionWithAWildTimeStopsNothing(t *testing.T) {
	store, err := checkpoint.Open(t.TempDir(), checkpoint.Options{Scratch: true})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	shard, err := store.Shard("0")
	if err != nil {
		t.Fatal(err)
	}
	defer shard.Close()
	shard.Reject(&event.Rejection{Reason: event.Malformed}, time.UnixMilli(1<<60))
	if err := shard.Commit(); err != nil {
		t.Fatal(err)
	}
}
