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
// Each message's reply subject gives its batch, its number there and one of these operations.
const (
	fastStart  = '0'
	fastAppend = '1'
	fastCommit = '2'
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

	reply := fmt.Appendf(nil, "%s.%d.fail.", inbox, len(batch))
	send := func(i int, operation byte) error {
		m := batch[i]
		setBatchHeaders(batch[i:i+1], new(after+uint64(i)))
		m.Reply = string(append(strconv.AppendInt(reply, int64(i+1), 10), '.', operation, '.', '$', 'F', 'I'))
		err := c.Conn.PublishMsg(m)
		m.Reply = ""
		return err
	}
	var refusal error
	_, err = c.await(ctx, batch[0].Subject, ackLimit, w.sameLeader, func(ctx context.Context) (*nats.Msg, error) {
		err := send(0, fastStart)
		for started := false; err == nil; {
			var m *nats.Msg
			if m, err = answers.NextMsgWithContext(ctx); err != nil {
				break
			}
			var answer fastAnswer
			switch refused := decode(m.Data, &answer); {
			case refused != nil && answer.Type == "":
				return nil, cmp.Or(refusal, refused)
			case answer.Type == "err":
				refusal = cmp.Or(refusal, refused)
			case answer.Type == "":
				if answer.Stream != w.stream {
					return nil, fmt.Errorf("subject %s belongs to stream %q", batch[0].Subject, answer.Stream)
				} else if answer.Count > 0 && answer.Count <= len(batch) && answer.Seq == after+uint64(answer.Count) {
					stored = answer.Count
				}
				return m, nil
			// The rest is sent only once the server has shown that it sees a batch. It would
			// not if something on the way had replaced the reply subjects.
			case answer.Type == "ack" && !started:
				started = true
				for i := 1; i < len(batch)-1 && err == nil; i++ {
					err = send(i, fastAppend)
				}
				if err == nil {
					err = send(len(batch)-1, fastCommit)
				}
			}
		}
		return nil, err
	})
	if err == nil && stored < len(batch) {
		err = cmp.Or(refusal, errors.New("a batch was cut short on its way there"))
	}
	return stored, w.explain(ctx, batch[0].Subject, err)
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
	failureRest = 10 * time.Second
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
