package outbound

import (
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/pipeline"
)

// maxDeadLetters bounds what one output keeps. Beyond it, later decisions wait.
const maxDeadLetters = 100_000

// DeadLetter is a decision that an output could not deliver, as Map gave it.
type DeadLetter struct {
	pipeline.Message
	ID    string    `json:"id"`
	Time  time.Time `json:"time"`
	Cause string    `json:"cause"`

	partition int // of the output log
}

// DeadLetters is an output's dead-letter queue, kept in the checkpoint until an
// operator resends or discards it. It is safe for concurrent use.
type DeadLetters struct {
	store checkpoint.Undelivered
	count atomic.Int64
}

// OpenDeadLetters returns the queue of the named output.
func OpenDeadLetters(store *checkpoint.Store, output string) (*DeadLetters, error) {
	q := &DeadLetters{store: store.Undelivered(output)}
	n, err := q.store.Count()
	q.count.Store(int64(n))
	return q, err
}

// Count returns how many decisions are kept.
func (q *DeadLetters) Count() int64 { return q.count.Load() }

// add is idempotent, since a delivery that was cut short is repeated.
func (q *DeadLetters) add(partition int, letter DeadLetter) error {
	if q.Count() >= maxDeadLetters {
		return fmt.Errorf("%d undelivered decisions are kept already, so the next wait for `streamer resend`: %s", q.Count(), letter.Cause)
	}
	text, err := json.Marshal(letter)
	if err != nil {
		return err
	}
	// A lot's decisions share a partition, so these keys keep each lot in order.
	added, err := q.store.Put(fmt.Sprintf("%08x %016x %s", partition, position(letter.Message), letter.ID), text)
	if added && err == nil {
		q.count.Add(1)
	}
	return err
}

// Each visits the decisions in the order of the output log, until visit fails,
// and removes those that visit is done with. One call at a time.
func (q *DeadLetters) Each(visit func(DeadLetter) (done bool, err error)) error {
	for key := ""; ; {
		next, text, err := q.store.After(key)
		if err != nil || text == nil {
			return err
		}
		var letter DeadLetter
		if err := json.Unmarshal(text, &letter); err != nil {
			return fmt.Errorf("%w: undelivered decision %q: %w", checkpoint.ErrCorrupt, next, err)
		}
		_, _ = fmt.Sscanf(next, "%x", &letter.partition) // As add wrote it.
		done, err := visit(letter)
		if key = next; done {
			if err := q.store.Delete(key); err != nil {
				return err
			}
			q.count.Add(-1)
		}
		if err != nil {
			return err
		}
	}
}
