package pipeline

import (
	"crypto/rand"
	"encoding/json"
	"sync"

	"example.com/bcestream/internal/retry"
)

// RequestHeader carries a caller's id on an input record.
const RequestHeader = "streamer-request"

// MaxReceiptBytes is how much of its decisions a caller is given. The output has them all.
const MaxReceiptBytes = 4 << 20

// Receipt is what one record caused.
type Receipt struct {
	// Decisions are the CloudEvents as they are published, in order.
	Decisions []json.RawMessage
	// Truncated is true if later ones were left out.
	Truncated bool
	// Events counts the record's events, and Rejected those that were rejected.
	Events, Rejected int
}

// Receipts tells a caller which decisions its own input record caused, and wakes
// callers that wait for a test.
//
// The caller registers an id and puts it in the RequestHeader of its record. Every instance
// that follows the shard makes the same decisions from that record, so the one
// that holds the id can answer, whether it is active or a standby. Nothing here
// is stored, and nothing here can change a decision.
//
// Whoever admits the callers bounds its size. The zero value is ready, and it is
// safe for concurrent use.
type Receipts struct {
	mu       sync.Mutex
	expected map[string]expectation
	watches  map[Jig]map[chan struct{}]struct{}
}

type expectation struct {
	answer chan Receipt
	room   int // bytes of decisions
}

// Expect returns a new id, and the channel that gets the receipt of the first record
// with that id, with at most room bytes of decisions. Forget must follow.
func (r *Receipts) Expect(room int) (id string, answer <-chan Receipt) {
	id, e := rand.Text(), expectation{make(chan Receipt, 1), room}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.expected == nil {
		r.expected = map[string]expectation{}
	}
	r.expected[id] = e
	return id, e.answer
}

// Forget gives up an id.
func (r *Receipts) Forget(id string) { r.take(id) }

// take returns each expectation only once, so its channel never fills.
func (r *Receipts) take(id string) (e expectation, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e, found = r.expected[id]
	delete(r.expected, id)
	return e, found
}

// Jig selects tests. An empty Lot stands for any lot, and a Slot of zero for any slot.
type Jig struct {
	Lot  string
	Slot int
}

// Watch returns a channel that is signalled after each commit that requests a test
// of this jig, until stop is called. Signals that are not taken merge into one.
func (r *Receipts) Watch(jig Jig) (requested <-chan struct{}, stop func()) {
	signal := make(chan struct{}, 1)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.watches == nil {
		r.watches = map[Jig]map[chan struct{}]struct{}{}
	}
	if r.watches[jig] == nil {
		r.watches[jig] = map[chan struct{}]struct{}{}
	}
	r.watches[jig][signal] = struct{}{}
	return signal, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if delete(r.watches[jig], signal); len(r.watches[jig]) == 0 {
			delete(r.watches, jig)
		}
	}
}

func (r *Receipts) wake(requested []Jig) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.watches) == 0 {
		return
	}
	woken := map[Jig]bool{}
	for _, test := range requested {
		for _, jig := range [...]Jig{test, {Lot: test.Lot}, {Slot: test.Slot}, {}} {
			if r.watches[jig] == nil || woken[jig] {
				continue
			}
			woken[jig] = true
			for signal := range r.watches[jig] {
				retry.Wake(signal)
			}
		}
	}
}
