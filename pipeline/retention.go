package pipeline

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"example.com/bcestream/checkpoint"
)

// A broker can acknowledge a message minutes before it syncs it, so published
// decisions stay in the outbox for between one and two of these periods. A
// period also ends after so many messages, which bounds the space.
const (
	keepPeriod   = 5 * time.Minute
	keepMessages = 500_000
)

// progress is what the publisher stores in the checkpoint. The stored copy may be
// a second old. That repeats nothing, since the output's tail shows the rest.
type progress struct {
	// Every decision up to Acked is in the output, or once was.
	Acked uint64 `json:"acked"`
	Marks []Mark `json:"marks"`
	// The outbox no longer holds the decisions up to Dropped. DroppedMarks are the
	// marks that the output had reached by then.
	Dropped      uint64 `json:"dropped"`
	DroppedMarks []Mark `json:"dropped_marks"`
	// Decisions up to Moved may have been published while the output had another number of partitions.
	Moved   uint64 `json:"moved"`
	Standby bool   `json:"standby"`
}

// retention decides when the progress is saved and the outbox trimmed.
type retention struct {
	saved   []byte
	savedAt time.Time
	dropped uint64 // as saved
	// next is the progress as it stood when the present period began.
	next  *progress
	began time.Time
}

func (p *publisher) load() error {
	saved, err := p.outbox.Note()
	if saved != nil && (json.Unmarshal(saved, &p.progress) != nil || p.progress.Acked > p.outbox.committed.Load()) {
		return fmt.Errorf("%w: the publisher's progress reads %q", checkpoint.ErrCorrupt, saved)
	}
	p.retention = retention{saved: saved, dropped: p.progress.Dropped}
	p.setAcked(p.progress.Acked)
	p.active.Store(p.owns == nil && !p.progress.Standby)
	return err
}

// trim is called only after a reading of the tail, so the outbox never drops a
// message unless the output has just been seen to keep it. The period counts up to
// when that reading began: its answer may have waited while the process was frozen.
func (p *publisher) trim() error {
	r, now := &p.retention, &p.progress
	if r.next != nil && rewritten(r.next.Marks, now.Marks) {
		r.next = nil
	}
	if r.next != nil && (p.tailRead.Sub(r.began) >= keepPeriod || now.Acked-r.next.Acked >= keepMessages) {
		now.Dropped, now.DroppedMarks, r.next = r.next.Acked, r.next.Marks, nil
	}
	if r.next == nil {
		r.next, r.began = new(*now), time.Now()
	}
	if time.Since(r.savedAt) < tailPoll {
		return nil
	}
	return p.save()
}

// rewritten reports whether a partition's mark has moved to a lower offset. Another instance has
// then repaired a loss unseen: those messages are new to the broker, and the earlier marks are void.
func rewritten(before, after []Mark) bool {
	for i := range min(len(before), len(after)) {
		if after[i].Next < before[i].Next {
			return true
		}
	}
	return false
}

func (p *publisher) save() error {
	r := &p.retention
	text, err := json.Marshal(&p.progress)
	if err != nil || bytes.Equal(text, r.saved) {
		return err
	}
	if err := p.outbox.Settle(text, r.dropped, p.progress.Dropped); err != nil {
		return err
	}
	r.saved, r.savedAt, r.dropped = text, time.Now(), p.progress.Dropped
	return nil
}
