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
	BatchHeader       = "Nats-Batch-Id"
	batchSeqHeader    = "Nats-Batch-Sequence"
	batchCommitHeader = "Nats-Batch-Commit"
)

// Error codes that nats.go does not name.
const (
	codeWrongLastSequence jetstream.ErrorCode = 10164 // as JSErrCodeStreamWrongLastSequence
	codeBatchDisabled     jetstream.ErrorCode = 10174
	codeBatchIncomplete   jetstream.ErrorCode = 10176
	codeBatchTooLarge     jetstream.ErrorCode = 10199
	codeTooManyBatches    jetstream.ErrorCode = 10210
)

const (
	maxBatchBytes = 8 << 20
	// ackLimit leaves time for a slow disk. What else keeps an acknowledgement
	// away, a lost connection or a new leader, is noticed well before.
	ackLimit = 30 * time.Second
)

// A Writer stores messages in one stream, in order. It is safe for concurrent use.
type Writer struct {
	client Client
	stream string
	leader string
	atomic bool
	staged bool // batches go through files
	costs  *Costs
}

// Writer returns a writer for the stream as info describes it. Make a new one
// after an error, with the same costs.
func (c Client) Writer(info *jetstream.StreamInfo, costs *Costs) Writer {
	return Writer{
		client: c, stream: info.Config.Name, leader: leader(info), atomic: info.Config.AllowAtomicPublish,
		staged: info.Config.Replicas <= 1 && info.Config.Storage == jetstream.FileStorage, costs: costs,
	}
}

// Write stores messages, and returns how many are acknowledged and the sequence
// of the last of them. After an error the stream holds a prefix. If after is
// not nil they must follow that sequence directly, or the error wraps
// pipeline.ErrConflict.
//
// Only one batch or message is on its way at a time: were there two, the
// second could be stored although the first was not.
func (w Writer) Write(ctx context.Context, messages []*nats.Msg, after *uint64) (stored int, last uint64, err error) {
	for limit := pipeline.MaxPublish; stored < len(messages); {
		batch, began := w.cut(messages[stored:], limit), time.Now()
		seq, err := w.store(ctx, batch, after)
		switch {
		case err == nil:
			w.costs.note(len(batch), time.Since(began))
			stored, last = stored+len(batch), seq
			if after != nil {
				after = &seq
			}
		case Is(err, codeBatchIncomplete), Is(err, codeBatchTooLarge), Is(err, codeBatchDisabled), Is(err, codeTooManyBatches):
			// Nothing was stored. The server allows less than we thought, or dead
			// processes hold all its batch slots. A single message needs none.
			if limit = len(batch) / 2; limit == 0 {
				return stored, last, about(w.stream, err)
			}
		case Is(err, jetstream.JSErrCodeStreamWrongLastSequence), Is(err, codeWrongLastSequence):
			return stored, last, about(w.stream, pipeline.ErrConflict)
		default:
			return stored, last, about(w.stream, err)
		}
	}
	return stored, last, nil
}

// cut returns the messages to store in one step.
func (w Writer) cut(messages []*nats.Msg, limit int) []*nats.Msg {
	n := 0
	for size := 0; n < min(len(messages), limit) && size < maxBatchBytes; n++ {
		size += len(messages[n].Data)
	}
	if !w.atomic || w.staged && !w.costs.batchPays(n) {
		n = 1
	}
	return messages[:n]
}

// store sends one message or one atomic batch, in one round trip.
func (w Writer) store(ctx context.Context, batch []*nats.Msg, after *uint64) (uint64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	frame(batch, after)
	final := batch[len(batch)-1]
	for _, m := range batch[:len(batch)-1] {
		if err := w.client.Conn.PublishMsg(m); err != nil {
			return 0, cmp.Or(w.client.broken(w.client.Session()), err)
		}
	}
	reply, err := w.client.request(ctx, final, ackLimit, w.sameLeader)
	if errors.Is(err, nats.ErrNoResponders) {
		if _, err := w.client.Info(ctx, w.stream); errors.Is(err, pipeline.ErrNoLog) {
			return 0, pipeline.ErrNoLog
		}
		return 0, fmt.Errorf("it has no leader, or does not hold subject %s", final.Subject)
	} else if err != nil {
		return 0, err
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

// frame sets the broker's headers, in place of those of an earlier attempt.
func frame(batch []*nats.Msg, after *uint64) {
	for _, m := range batch {
		for _, key := range [...]string{BatchHeader, batchSeqHeader, batchCommitHeader, jetstream.ExpectedLastSeqHeader} {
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
		m.Header[BatchHeader] = id
		m.Header.Set(batchSeqHeader, strconv.Itoa(i+1))
	}
	batch[len(batch)-1].Header.Set(batchCommitHeader, "1")
}

// sameLeader fails once an acknowledgement that is late can no longer be expected.
func (w Writer) sameLeader(ctx context.Context) error {
	var info jetstream.StreamInfo
	switch err := w.client.call(ctx, "STREAM.INFO."+w.stream, nil, &info, 500*time.Millisecond); {
	case Is(err, jetstream.JSErrCodeStreamNotFound):
		return pipeline.ErrNoLog
	case err == nil && leader(&info) != w.leader:
		return errors.New("its leader changed before it acknowledged a write")
	}
	return nil
}

// Broadcast publishes messages that no stream acknowledges, and waits until
// the server has taken them.
func (c Client) Broadcast(ctx context.Context, messages []*nats.Msg) error {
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

// Costs learns from how many messages on an atomic batch pays. For a stream
// without replicas the server stages each batch in files of its own, and syncs
// them whatever its settings. That is worth a handful of single messages if it
// syncs those too, and a hundred if not, which a client cannot ask.
//
// The zero value is ready, and it is safe for concurrent use.
type Costs struct {
	mu            sync.Mutex
	single, batch time.Duration // moving averages of the time to an acknowledgement
}

const (
	leastWorthwhile  = 8
	surelyWorthwhile = 128
)

func (c *Costs) batchPays(messages int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return messages >= surelyWorthwhile ||
		messages >= leastWorthwhile && time.Duration(messages)*c.single > c.batch
}

func (c *Costs) note(messages int, took time.Duration) {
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
