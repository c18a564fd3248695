package outbound

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

// A receiver cannot refuse a sender whose turn is over, so the senders fence themselves.
//
// The instance whose turn it is sends a lot's decisions in order, so a revocation follows its
// certificate. Any other sender could put a certificate after the revocation: an instance that was
// frozen or cut off, a standby's resend, or the old partition of a lot that has moved. Two rules
// cover whatever a revocation voids:
//
//   - Before it is judged and sent, the bus must just have confirmed this instance's turn, or this
//     instance must just have read the output log to its end.
//   - Unless the turn still holds after the send, the lot is in doubt. A revocation that reached the
//     receiver first was in the log by then. So the instance reads the log to its end once more, and
//     sends the revocation again if there is one.

const (
	// turnTrust is how long an answer on whose turn it is counts. It is half the time for
	// which a bookmark must stand still before another instance claims it.
	turnTrust = time.Second
	// catchUpTime bounds one attempt to read the output log to its end.
	catchUpTime = 10 * time.Second
)

// Turns is what an instance can learn from the bus about one output.
type Turns interface {
	// HoldsTurn reads whether a partition's bookmark names this instance.
	HoldsTurn(ctx context.Context, partition int) (bool, error)
	// CatchUp returns once Map has been given all that the output log held at the call,
	// and its memory is committed.
	CatchUp(ctx context.Context) error
}

// Fence keeps an output's lots in doubt in the checkpoint, one entry for each lot, until
// Delivery.FollowUp has cleared them. It is safe for concurrent use.
type Fence struct {
	turns Turns
	store checkpoint.Undelivered
	added chan struct{}

	mu sync.Mutex
	// doubts holds each lot's lowest seq that may have arrived late. Each new doubt has a new pointer.
	doubts map[string]*uint64
}

// OpenFence returns the fence of the named output.
func OpenFence(store *checkpoint.Store, output string, turns Turns) (*Fence, error) {
	f := &Fence{turns: turns, store: store.Undelivered("doubts/" + output), added: make(chan struct{}, 1), doubts: map[string]*uint64{}}
	lot, text, err := f.store.After("")
	for ; text != nil; lot, text, err = f.store.After(lot) {
		seq, _ := strconv.ParseUint(string(text), 10, 64) // Zero is the safe reading.
		f.doubts[lot] = &seq
	}
	return f, err
}

func (f *Fence) catchUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, catchUpTime)
	defer cancel()
	return f.turns.CatchUp(ctx)
}

func (f *Fence) doubt(letters []letter) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	changes := map[string][]byte{}
	for _, l := range letters {
		d, err := event.ParseDecision(l.Body)
		if err != nil {
			return err
		}
		seq := min(d.Seq, *cmp.Or(f.doubts[l.Lot], &d.Seq))
		f.doubts[l.Lot], changes[l.Lot] = &seq, strconv.AppendUint(nil, seq, 10)
	}
	defer retry.Wake(f.added)
	return f.store.Change(changes)
}

// clear ends a doubt, unless the lot has come into doubt again since.
func (f *Fence) clear(lot string, doubt *uint64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.doubts[lot] != doubt {
		return nil
	}
	delete(f.doubts, lot)
	return f.store.Delete(lot)
}

// turn is the bus's last answer on a partition.
type turn struct {
	partition int
	asked     time.Time
	held      bool
}

func (t turn) isFresh(partition int) bool {
	return t.partition == partition && time.Since(t.asked) < turnTrust
}

// confirmTurn is the first rule.
func (d *Delivery) confirmTurn(ctx context.Context, partition int) error {
	// The first answer may have waited while the process was frozen.
	for tries := 0; tries < 2 && !d.turn.isFresh(partition); tries++ {
		asked := time.Now()
		held, err := d.Fence.turns.HoldsTurn(ctx, partition)
		if err == nil && !held {
			err = d.Fence.catchUp(ctx)
		}
		if err != nil {
			return fmt.Errorf("certificates and grades wait, since another instance may have revoked them: %w", err)
		}
		d.turn = turn{partition, asked, held}
	}
	return ctx.Err()
}

// sendFenced is send with the second rule. A send that failed may have arrived too.
func (d *Delivery) sendFenced(ctx context.Context, partition int, letters []letter) error {
	err := d.send(ctx, letters)
	if !d.Output.Takes(event.CertificateRevoked) {
		return err
	}
	holds := sync.OnceValue(func() bool {
		if d.turn.held && !d.turn.isFresh(partition) {
			held, err := d.Fence.turns.HoldsTurn(ctx, partition)
			return held && err == nil
		}
		return d.turn.held && ctx.Err() == nil
	})
	doubtful := slices.DeleteFunc(slices.Clone(letters), func(l letter) bool {
		return !vouches(l.Type) || !d.Lots.hasMoved(l.Lot, partition) && holds()
	})
	if len(doubtful) == 0 {
		return err
	}
	return cmp.Or(d.Fence.doubt(doubtful), err)
}

// FollowUp clears the output's doubts as they come, until ctx ends. The Delivery is for nothing else.
func (d *Delivery) FollowUp(ctx context.Context, outage *retry.Outage) {
	for ctx.Err() == nil {
		if err := d.clearDoubts(ctx); err == nil {
			outage.Clear()
			retry.Wait(ctx, time.Hour, d.Fence.added)
		} else if ctx.Err() == nil {
			retry.Sleep(ctx, outage.Fail(err))
		}
	}
}

func (d *Delivery) clearDoubts(ctx context.Context) (failed error) {
	d.Fence.mu.Lock()
	doubts := maps.Clone(d.Fence.doubts) // First, since the reading must begin after the send has ended.
	d.Fence.mu.Unlock()
	if len(doubts) == 0 {
		return nil
	}
	if err := d.Fence.catchUp(ctx); err != nil {
		return err
	}
	for lot, seq := range doubts {
		r, err := d.Lots.lastEnd(revocationKey(lot), 0, d.Lots.Partitions()-1)
		if err == nil && r.seq > *seq {
			err = d.repeat(ctx, r)
		}
		if err == nil {
			err = d.Fence.clear(lot, seq)
		}
		failed = cmp.Or(failed, err)
	}
	return failed
}

func (d *Delivery) repeat(ctx context.Context, revocation end) error {
	var m pipeline.Message
	if err := json.Unmarshal([]byte(revocation.message), &m); err != nil {
		return err
	}
	d.Log.Warn("sending a revocation again, since what it voids may have arrived after it", "output", d.Output.name, "lot", m.Lot, "seq", revocation.seq)
	d.Partition = revocation.partition
	return d.Append(ctx, []pipeline.Message{m})
}
