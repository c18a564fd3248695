package pipeline

import (
	"encoding/json"
	"fmt"
	"slices"

	"example.com/bcestream/checkpoint"
)

// Postponed is the error of a forwarding shard's Appender that has dealt with all
// messages but some. Those are offered again, and hold up only their own lots.
type Postponed struct {
	// Indexes are those of the messages left, in order. After one message of a lot
	// is left, no later one of that lot may count as sent.
	Indexes []int
	Cause   error
}

func (p *Postponed) Error() string { return p.Cause.Error() }
func (p *Postponed) Unwrap() error { return p.Cause }

// maxPostponed bounds what one shard sets aside. Beyond it, all later messages wait.
const maxPostponed = 10_000

// siding keeps the messages that have left the outbox unsent, so that other lots can
// pass them. They are in the checkpoint before the outbox drops them, and the bookmark
// stays at the oldest, so neither a crash nor a takeover loses one.
type siding struct {
	outbox *outbox
	store  checkpoint.Undelivered
	lots   map[string]bool // those with a message here
}

func openSiding(store checkpoint.Undelivered, out *outbox) (*siding, error) {
	s := &siding{outbox: out, store: store}
	var entries []checkpoint.Entry
	key, text, err := store.After("")
	for ; text != nil; key, text, err = store.After(key) {
		var e checkpoint.Entry
		if err := json.Unmarshal(text, &e); err != nil {
			return nil, fmt.Errorf("%w: postponed message %s: %w", checkpoint.ErrCorrupt, key, err)
		}
		entries = append(entries, e)
	}
	if err != nil {
		return nil, err
	}
	s.publish(entries)
	// After a crash between the two writes, the outbox still has these.
	return s, s.remove(func(e *checkpoint.Entry) bool { return e.Number > out.acked.Load() })
}

func (s *siding) entries() []checkpoint.Entry { return *s.outbox.postponed.Load() }

func (s *siding) publish(entries []checkpoint.Entry) {
	s.lots = map[string]bool{}
	for i := range entries {
		s.lots[entries[i].Lot] = true
	}
	s.outbox.postponed.Store(&entries)
}

func sidingKey(e *checkpoint.Entry) string { return fmt.Sprintf("%016x", e.Number) }

// add takes entries that are in order, and newer than all that are here.
func (s *siding) add(entries []checkpoint.Entry) (err error) {
	if len(entries) == 0 {
		return nil
	}
	changes, all := map[string][]byte{}, s.entries()
	for _, e := range entries {
		e.Body, e.Note = slices.Clone(e.Body), slices.Clone(e.Note) // They would keep their whole chunk in memory.
		if changes[sidingKey(&e)], err = json.Marshal(e); err != nil {
			return err
		}
		all = append(all, e)
	}
	if err = s.store.Change(changes); err == nil {
		s.publish(all)
	}
	return err
}

func (s *siding) remove(done func(*checkpoint.Entry) bool) error {
	changes, all := map[string][]byte{}, s.entries()
	for i := range all {
		if done(&all[i]) {
			changes[sidingKey(&all[i])] = nil
		}
	}
	if len(changes) == 0 {
		return nil
	}
	err := s.store.Change(changes)
	if err == nil {
		s.publish(slices.DeleteFunc(slices.Clone(all), func(e checkpoint.Entry) bool { return done(&e) }))
	}
	return err
}
