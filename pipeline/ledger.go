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

// ledger is the publisher's note in the checkpoint. It may be a second old:
// the output's tail tells the rest.
type ledger struct {
	// Every decision up to Acked is in the output, or once was.
	Acked uint64 `json:"acked"`
	Marks []Mark `json:"marks"`
	// The outbox has given up the decisions to Dropped. DroppedMarks are the
	// marks that the output had reached by then.
	Dropped      uint64 `json:"dropped"`
	DroppedMarks []Mark `json:"dropped_marks"`
	// Up to Repair, a partition may have lost what its neighbours still hold.
	Repair  uint64 `json:"repair"`
	Standby bool   `json:"standby"`
}

// keeper decides when the ledger is saved and the outbox trimmed.
type keeper struct {
	saved   []byte
	savedAt time.Time
	dropped uint64 // as saved
	// next is the ledger as it stood when the present period began.
	next  *ledger
	began time.Time
}

func (p *publisher) load() error {
	note, err := p.state.Decisions.Note()
	if err != nil || note == nil {
		return err
	}
	if err := json.Unmarshal(note, &p.ledger); err != nil || p.ledger.Acked > p.state.Decided {
		return fmt.Errorf("%w: the publisher's note reads %q", checkpoint.ErrCorrupt, note)
	}
	p.keeper = keeper{saved: note, dropped: p.ledger.Dropped}
	p.setAcked(p.ledger.Acked)
	return nil
}

// trim follows each reading of the tail, so that nothing is given up that the
// output has not just been seen to keep.
func (p *publisher) trim() error {
	k, l := &p.keeper, &p.ledger
	if k.next != nil && (time.Since(k.began) >= keepPeriod || l.Acked-k.next.Acked >= keepMessages) {
		l.Dropped, l.DroppedMarks = k.next.Acked, k.next.Marks
		k.next = nil
	}
	if k.next == nil {
		k.next, k.began = &ledger{Acked: l.Acked, Marks: l.Marks}, time.Now()
	}
	if time.Since(k.savedAt) < tailPoll {
		return nil
	}
	return p.save()
}

func (p *publisher) save() error {
	k := &p.keeper
	note, err := json.Marshal(&p.ledger)
	if err != nil || bytes.Equal(note, k.saved) {
		return err
	}
	if err := p.state.Decisions.Settle(note, k.dropped, p.ledger.Dropped); err != nil {
		return err
	}
	k.saved, k.savedAt, k.dropped = note, time.Now(), p.ledger.Dropped
	return nil
}
