package checkpoint

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/bcestream/event"
)

// rejectionsKept is how many of its newest rejections each shard keeps.
const rejectionsKept = 100

// Rejection is a rejected event, kept for people to look at.
type Rejection struct {
	Number uint64    `json:"number"` // 1, 2, 3, ... within the shard
	Time   time.Time `json:"time"`

	Reason    event.Reason `json:"reason"`
	Detail    string       `json:"detail"`
	Lot       string       `json:"lot,omitempty"`
	Bridge    string       `json:"bridge,omitempty"`
	Partition int          `json:"partition"`
	Position  uint64       `json:"position"`
	Payload   []byte       `json:"payload"`
}

// rejectionRing holds the newest rejections until the commit, so that a flood
// of them costs a batch no more than rejectionsKept writes.
type rejectionRing struct {
	slots   [rejectionsKept]Rejection
	unsaved uint64
}

// Reject keeps a copy of a rejection among the shard's recent ones.
func (s *Shard) Reject(r *event.Rejection, at time.Time) {
	s.record.Rejected++
	s.rejections.unsaved++
	slot := &s.rejections.slots[s.record.Rejected%rejectionsKept]
	*slot = Rejection{
		Number: s.record.Rejected, Time: plausible(at), Reason: r.Reason, Detail: r.Detail, Lot: r.Lot,
		Bridge: r.Bridge, Partition: r.Partition, Position: r.Position,
		Payload: append(slot.Payload[:0], r.Payload[:min(len(r.Payload), event.MaxPayloadBytes)]...),
	}
}

// plausible gives the zero time for one that JSON cannot hold, as from a producer's broken clock.
func plausible(t time.Time) time.Time {
	if t.Year() < 1970 || t.Year() > 9998 {
		return time.Time{}
	}
	return t.UTC()
}

func (s *Shard) saveRejections() error {
	for back := range min(s.rejections.unsaved, rejectionsKept) {
		slot := (s.record.Rejected - back) % rejectionsKept
		text, err := json.Marshal(&s.rejections.slots[slot])
		if err != nil {
			return err
		}
		s.set(append(shardPrefix(s.key[:0], keyRejected, s.record.ID), byte(slot)), text)
	}
	s.rejections.unsaved = 0
	return nil
}

// Rejections returns at most limit of the newest rejections of all shards,
// newest first, and the number that there have ever been.
func (v *View) Rejections(limit int) (recent []Rejection, total uint64, err error) {
	counts := map[uint32]uint64{}
	lower, upper := shardPrefix(nil, keyRejected, 0), shardPrefix(nil, keyRejected, math.MaxUint32)
	err = scan(v.at, lower, upper, false, func(key, value []byte) (bool, error) {
		var r Rejection
		if err := json.Unmarshal(value, &r); err != nil {
			return false, corrupt(fmt.Errorf("a recent rejection: %w", err))
		}
		shard := be.Uint32(key[1:])
		counts[shard] = max(counts[shard], r.Number)
		recent = append(recent, r)
		return true, nil
	})
	for _, n := range counts {
		total += n
	}
	slices.SortFunc(recent, func(a, b Rejection) int {
		return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(b.Number, a.Number))
	})
	return recent[:min(len(recent), limit)], total, err
}
