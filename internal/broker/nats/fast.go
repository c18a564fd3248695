package nats

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

// Fast ingest (nats-server 2.14) stores each message of a batch as it comes, without staging.
// Each message's reply subject gives its batch, its number there and, at its end, one of these operations.
const (
	fastStart  = ".0.$FI"
	fastAppend = ".1.$FI"
	fastCommit = ".2.$FI"
)

// fastAnswer is what the server sends about a fast batch. Type is "ack" for progress, "gap"
// or "err" for the fault that ends the batch early, and empty in the final acknowledgement.
type fastAnswer struct {
	Type   string `json:"type"`
	Stream string `json:"stream"`
	Seq    uint64 `json:"seq"`
	Count  int    `json:"count"`
}

// storeFast sends at least two messages as one fast batch, and returns how many of them are
// acknowledged. They are at the sequences that follow after.
//
// Every message states the sequence that it must follow, which fences other writers. In gap
// mode "fail" the first message that is refused or lost ends the batch. Without that, a foreign
// message could take the place of one of ours, and our next would be stored after the hole.
func (w writer) storeFast(ctx context.Context, batch []*nats.Msg, after uint64) (stored int, err error) {
	c, session := w.client, w.client.Session()
	if err := cmp.Or(ctx.Err(), c.broken(session)); err != nil {
		return 0, err
	}
	inbox := c.Conn.NewInbox() + "." + rand.Text()[:12]
	answers, err := c.Conn.SubscribeSync(inbox + ".>")
	if err != nil {
		return 0, cmp.Or(c.broken(session), err)
	}
	defer func() { _ = answers.Unsubscribe() }() // It fails only with its connection.

	f := fastBatch{writer: w, messages: batch, after: after, reply: fmt.Appendf(nil, "%s.%d.fail.", inbox, len(batch))}
	answerable := func(ctx context.Context) error {
		if !c.listens(inbox) {
			return fmt.Errorf("%w: this user may not subscribe to %s.>, where a fast batch is answered", nats.ErrPermissionViolation, inbox)
		}
		return w.sameLeader(ctx)
	}
	_, err = c.await(ctx, batch[0].Subject, ackLimit, answerable, func(ctx context.Context) (*nats.Msg, error) {
		return nil, f.exchange(ctx, answers)
	})
	return f.stored, w.explain(ctx, batch[0].Subject, err)
}

type fastBatch struct {
	writer
	messages []*nats.Msg
	after    uint64
	reply    []byte // what each reply subject begins with
	stored   int
}

// exchange sends the batch, and reads the answers up to the final one. It sends more than
// the first message only once the server has shown that it sees a batch, which it would
// not if something on the way had replaced the reply subjects.
func (f *fastBatch) exchange(ctx context.Context, answers *nats.Subscription) error {
	var refusal error // that has ended the batch early
	err := f.send(0, 1)
	for started := false; err == nil; {
		m, lost := answers.NextMsgWithContext(ctx)
		if lost != nil {
			return lost
		}
		var answer fastAnswer
		refusal = cmp.Or(refusal, decode(m.Data, &answer))
		if answer.Type == "" {
			return f.finish(answer, refusal)
		} else if answer.Type == "ack" && !started {
			started, err = true, f.send(1, len(f.messages))
		}
	}
	return err
}

func (f *fastBatch) send(from, to int) error {
	for i := from; i < to; i++ {
		m, operation := f.messages[i], fastAppend
		if i == 0 {
			operation = fastStart
		} else if i == len(f.messages)-1 {
			operation = fastCommit
		}
		setBatchHeaders(f.messages[i:i+1], new(f.after+uint64(i)))
		m.Reply = string(strconv.AppendInt(f.reply, int64(i+1), 10)) + operation
		err := f.client.Conn.PublishMsg(m)
		if m.Reply = ""; err != nil {
			return err
		}
	}
	return nil
}

// finish takes the final answer, and fails unless the whole batch is stored.
func (f *fastBatch) finish(answer fastAnswer, refusal error) error {
	if refusal == nil && answer.Stream != f.stream {
		return fmt.Errorf("subject %s belongs to stream %q", f.messages[0].Subject, answer.Stream)
	}
	if answer.Count <= len(f.messages) && answer.Seq == f.after+uint64(answer.Count) {
		f.stored = answer.Count
	}
	if f.stored == len(f.messages) {
		return nil
	}
	return cmp.Or(refusal, errors.New("a batch was cut short on its way there"))
}

// fastCosts learns whether fast batches pay. They do not where the server syncs every write,
// which a client cannot ask: it then syncs each of their messages, but an atomic batch as one.
// A slow batch may also have met a busy moment. So fast batches rest after one, twice as long
// for each in a row, until trying again costs about 1% of the time.
type fastCosts struct {
	quick     bool // the last one was
	slow      int  // in a row
	restUntil time.Time
}

const (
	leastFast = 32
	trialSize = 128 // the most in a batch that follows no quick one
	// slowMessage is far more than storing a message takes, and less than most disks take to sync.
	slowMessage = 80 * time.Microsecond
	failureRest = time.Minute
)

// fastSize returns how many of so many messages to send as a fast batch, or zero.
func (c *batchCosts) fastSize(messages int, now time.Time) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case messages < leastFast || now.Before(c.fast.restUntil):
		return 0
	case c.fast.quick:
		return messages
	}
	return min(messages, trialSize)
}

func (c *batchCosts) recordFast(messages int, began, now time.Time, failed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch took := now.Sub(began); {
	case failed:
		c.fast = fastCosts{restUntil: now.Add(failureRest)}
	case took <= time.Duration(messages)*slowMessage:
		c.fast = fastCosts{quick: true}
	default:
		c.fast = fastCosts{slow: min(c.fast.slow+1, 7), restUntil: now.Add(took << c.fast.slow)}
	}
}
