package nats

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/pipeline"
)

// The headers of an atomic batch.
const (
	batchIDHeader     = "Nats-Batch-Id"
	batchSeqHeader    = "Nats-Batch-Sequence"
	batchCommitHeader = "Nats-Batch-Commit"
)

// Error codes that nats.go does not name.
const (
	codeWrongLastSequence jetstream.ErrorCode = 10164 // as JSErrCodeStreamWrongLastSequence
	codeBatchDisabled     jetstream.ErrorCode = 10174
	codeBatchIncomplete   jetstream.ErrorCode = 10176
	codeBatchTooLarge     jetstream.ErrorCode = 10199
	codeFastDisabled      jetstream.ErrorCode = 10205
	codeTooManyBatches    jetstream.ErrorCode = 10210
	codeTooManyFast       jetstream.ErrorCode = 10211
)

const (
	maxBatchBytes = 8 << 20
	// ackLimit leaves time for a slow disk. What else keeps an acknowledgement
	// away, a lost connection or a new leader, is noticed well before.
	ackLimit = 30 * time.Second
)

// A writer stores messages in one stream, in order. It is safe for concurrent use.
type writer struct {
	client client
	stream string
	leader string
	atomic bool
	fast   bool
	staged bool // batches go through files
	costs  *batchCosts
}

// newWriter returns a writer for the stream as info describes it. Make a new one
// after an error, with the same costs.
func (c client) newWriter(info *jetstream.StreamInfo, costs *batchCosts) writer {
	return writer{
		client: c, stream: info.Config.Name, leader: leader(info), atomic: info.Config.AllowAtomicPublish,
		// A fast batch goes on past a message that a full stream refuses. And an import from
		// another account would have to remember the reply subject of each of its messages.
		fast:   info.Config.AllowBatchPublish && info.Config.Discard == jetstream.DiscardOld && !c.remote(),
		staged: info.Config.Replicas <= 1 && info.Config.Storage == jetstream.FileStorage, costs: costs,
	}
}

// Write stores messages, and returns how many are acknowledged and the sequence
// of the last of them. After an error the stream holds a prefix. If after is
// not nil they must follow that sequence directly, or the error wraps
// pipeline.ErrConflict.
//
// Only one batch or message is in flight at a time. With two, the second could
// be stored although the first was not, and the stream would have a gap.
func (w writer) Write(ctx context.Context, messages []*nats.Msg, after *uint64) (stored int, last uint64, err error) {
	for limit := pipeline.MaxPublish; stored < len(messages); {
		batch, fast := w.nextBatch(messages[stored:], limit, after != nil)
		n, seq, err := w.storeTimed(ctx, batch, fast, after)
		if n > 0 {
			stored, last = stored+n, seq
			if after != nil {
				after = &seq
			}
		}
		switch {
		case err == nil:
		case hasCode(err, codeFastDisabled), hasCode(err, codeTooManyFast): // The next batch is of another kind.
		case hasCode(err, codeBatchIncomplete), hasCode(err, codeBatchTooLarge), hasCode(err, codeBatchDisabled), hasCode(err, codeTooManyBatches):
			// Nothing was stored. The server allows less than we thought, or dead
			// processes hold all its batch slots. A single message needs none.
			if limit = len(batch) / 2; limit == 0 {
				return stored, last, streamError(w.stream, err)
			}
		case isConflict(err):
			return stored, last, streamError(w.stream, pipeline.ErrConflict)
		default:
			return stored, last, streamError(w.stream, err)
		}
	}
	return stored, last, nil
}

func isConflict(err error) bool {
	return hasCode(err, jetstream.JSErrCodeStreamWrongLastSequence) || hasCode(err, codeWrongLastSequence)
}

// nextBatch returns the messages to store in one step, and whether as a fast batch.
func (w writer) nextBatch(messages []*nats.Msg, limit int, fenced bool) (batch []*nats.Msg, fast bool) {
	n := 0
	for size := 0; n < min(len(messages), limit) && size < maxBatchBytes; n++ {
		size += len(messages[n].Data)
	}
	if some := w.costs.fastSize(n, time.Now()); w.fast && fenced && some > 0 {
		return messages[:some], true
	}
	if !w.atomic || w.staged && !w.costs.batchPays(n) {
		n = 1
	}
	return messages[:n], false
}

// storeTimed stores a batch and learns its cost. It returns how many messages are
// acknowledged, and the sequence of the last of them.
func (w writer) storeTimed(ctx context.Context, batch []*nats.Msg, fast bool, after *uint64) (stored int, last uint64, err error) {
	began := time.Now()
	if fast {
		if stored, err = w.storeFast(ctx, batch, *after); !isConflict(err) {
			w.costs.recordFast(len(batch), began, time.Now(), err != nil)
		}
		return stored, *after + uint64(stored), err
	}
	if last, err = w.store(ctx, batch, after); err != nil {
		return 0, 0, err
	}
	w.costs.record(len(batch), time.Since(began))
	return len(batch), last, nil
}

// store sends one message or one atomic batch, in one round trip.
func (w writer) store(ctx context.Context, batch []*nats.Msg, after *uint64) (uint64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	setBatchHeaders(batch, after)
	final := batch[len(batch)-1]
	for _, m := range batch[:len(batch)-1] {
		if err := w.client.Conn.PublishMsg(m); err != nil {
			return 0, cmp.Or(w.client.broken(w.client.Session()), err)
		}
	}
	reply, err := w.client.request(ctx, final, ackLimit, w.sameLeader)
	if err != nil {
		return 0, w.explain(ctx, final.Subject, err)
	}
	var ack jetstream.PubAck
	if err := decode(reply.Data, &ack); err != nil {
		return 0, err
	}
	if ack.Stream != w.stream {
		return 0, fmt.Errorf("subject %s belongs to stream %q", final.Subject, ack.Stream)
	}
	return ack.Sequence, nil
}

// explain finds out why nobody has answered a write, and returns any other error as it is.
func (w writer) explain(ctx context.Context, subject string, err error) error {
	if !errors.Is(err, nats.ErrNoResponders) {
		return err
	} else if _, err := w.client.Info(ctx, w.stream); errors.Is(err, pipeline.ErrNoLog) {
		return pipeline.ErrNoLog
	}
	return fmt.Errorf("it has no leader, or does not hold subject %s", subject)
}

// setBatchHeaders sets the broker's headers, in place of those of an earlier attempt.
func setBatchHeaders(batch []*nats.Msg, after *uint64) {
	for _, m := range batch {
		for _, key := range [...]string{batchIDHeader, batchSeqHeader, batchCommitHeader, jetstream.ExpectedLastSeqHeader} {
			delete(m.Header, key)
		}
	}
	if after != nil {
		batch[0].Header.Set(jetstream.ExpectedLastSeqHeader, strconv.FormatUint(*after, 10))
	}
	if len(batch) == 1 {
		return
	}
	id := []string{rand.Text()[:12]}
	for i, m := range batch {
		m.Header[batchIDHeader] = id
		m.Header.Set(batchSeqHeader, strconv.Itoa(i+1))
	}
	batch[len(batch)-1].Header.Set(batchCommitHeader, "1")
}

// sameLeader fails once an acknowledgement that is late can no longer be expected.
func (w writer) sameLeader(ctx context.Context) error {
	var info jetstream.StreamInfo
	switch err := w.client.call(ctx, "STREAM.INFO."+w.stream, nil, &info, 500*time.Millisecond); {
	case hasCode(err, jetstream.JSErrCodeStreamNotFound):
		return pipeline.ErrNoLog
	case err == nil && leader(&info) != w.leader:
		return errors.New("its leader changed before it acknowledged a write")
	}
	return nil
}

// Broadcast publishes messages that no stream acknowledges, and waits until
// the server has taken them.
func (c client) Broadcast(ctx context.Context, messages []*nats.Msg) error {
	session, before := c.Session(), c.Conn.LastError()
	for _, m := range messages {
		if err := c.Conn.PublishMsg(m); err != nil {
			return fmt.Errorf("publish to %s: %w", m.Subject, cmp.Or(c.broken(session), err))
		}
	}
	ctx, cancel := context.WithTimeout(ctx, ackLimit)
	defer cancel()
	err := c.Conn.FlushWithContext(ctx)
	for _, m := range messages { // a refusal comes before the answer to the flush
		err = cmp.Or(err, c.Denied(m.Subject, before))
	}
	// The connection remembers one error, so another's may have replaced ours.
	if last := c.Conn.LastError(); !errors.Is(last, before) {
		err = cmp.Or(err, last)
	}
	return cmp.Or(c.broken(session), err)
}

// batchCosts learns from how many messages on an atomic batch pays. For a stream
// without replicas the server stages each batch in files of its own, and syncs
// them whatever its settings. That is worth a handful of single messages if it
// syncs those too, and a hundred if not, which a client cannot ask.
//
// The zero value is ready, and it is safe for concurrent use.
type batchCosts struct {
	mu            sync.Mutex
	single, batch time.Duration // moving averages of the time to an acknowledgement
	fast          fastCosts
}

const (
	leastWorthwhile  = 8
	surelyWorthwhile = 128
)

func (c *batchCosts) batchPays(messages int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return messages >= surelyWorthwhile ||
		messages >= leastWorthwhile && time.Duration(messages)*c.single > c.batch
}

func (c *batchCosts) record(messages int, took time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	average := &c.batch
	if messages == 1 {
		average = &c.single
	}
	if *average == 0 {
		*average = took
	}
	*average += (min(took, 4**average) - *average) / 8 // one stall says little
}
