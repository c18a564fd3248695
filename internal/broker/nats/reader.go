package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

const (
	heartbeat    = 500 * time.Millisecond
	pullLife     = 10 * time.Second
	consumerLife = 30 * time.Second // without a pull, as after a crash
)

// selection says what a reader reads.
type selection struct {
	Stream string
	Filter string // a subject filter, or "" for every message
	Offset uint64
	// HeadersOnly leaves the bodies out and keeps the broker's own headers.
	HeadersOnly bool
}

// A reader is a pipeline.Reader on a throw-away consumer without
// acknowledgements, which never redelivers and so never reorders.
//
// One pull is open at a time, for at most one batch. The next is sent as soon
// as it ends, unless a full batch is waiting for Read: so a reader holds two
// batches at most, and a message on an idle line finds a pull waiting for it.
type reader struct {
	client   client
	session  uint64
	what     selection
	consumer string
	maxPull  int // messages; the server may allow less than a batch
	inbox    string
	sub      *nats.Subscription
	wake     chan struct{}
	stop     context.CancelFunc
	watchers sync.WaitGroup

	mu        sync.Mutex
	ready     []pipeline.Batch // for Read; only the last may grow
	lastBytes int              // in the last of ready
	lastCount int              // of the records that Read last returned, as a guess at the next
	next, end uint64
	delivered uint64 // the consumer's count of messages sent
	pull      pull
	gap       uint64 // where the first unverified gap begins, or zero
	silence   int    // poll intervals since the consumer was last heard
	err       error
}

// pull is what the server still owes to our request for messages.
type pull struct {
	number       int
	reply        string // "" if none is open
	count, bytes int
	moved        bool // it has brought a message or a new position
}

// Open starts a reader.
func (c client) Open(ctx context.Context, what selection) (pipeline.Reader, error) {
	session := c.Session()
	info, err := c.Info(ctx, what.Stream)
	if err != nil {
		return nil, err
	}
	r := &reader{
		client: c, session: session, what: what, inbox: c.Conn.NewInbox(),
		wake: make(chan struct{}, 1), next: max(what.Offset, 1), end: info.State.LastSeq + 1,
	}
	if err := r.subscribe(ctx, info.Config.ConsumerLimits); err != nil {
		return nil, streamError(what.Stream, err)
	}
	ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	before := c.Conn.LastError()
	r.watchers.Go(func() { r.watchConsumer(ctx, before) })
	r.watchers.Go(func() { r.watchStream(ctx, info) })
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refill()
	return r, nil
}

func (r *reader) subscribe(ctx context.Context, limits jetstream.StreamConsumerLimits) (err error) {
	request := struct {
		Stream string                   `json:"stream_name"`
		Config jetstream.ConsumerConfig `json:"config"`
	}{r.what.Stream, jetstream.ConsumerConfig{
		FilterSubject: r.what.Filter, HeadersOnly: r.what.HeadersOnly,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: r.next,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: consumerLife,
	}}
	if limits.InactiveThreshold > 0 {
		request.Config.InactiveThreshold = min(consumerLife, limits.InactiveThreshold)
	}
	var created jetstream.ConsumerInfo
	// A new name for each attempt: the last may have been placed on a dead server.
	if err := retryUnanswered(func(limit time.Duration) error {
		r.consumer = newConsumerName()
		request.Config.Name = r.consumer
		return r.client.call(ctx, "CONSUMER.CREATE."+r.what.Stream+"."+r.consumer, request, &created, limit)
	}); err != nil {
		return err
	}
	r.maxPull = min(cmp.Or(created.Config.MaxRequestBatch, pipeline.MaxBatchRecords), pipeline.MaxBatchRecords)
	if r.sub, err = r.client.Conn.Subscribe(r.inbox+".*", r.receive); err != nil {
		return err
	}
	return r.sub.SetPendingLimits(-1, -1) // the pulls bound it
}

func (r *reader) pullSubject() string {
	return r.client.prefix + "CONSUMER.MSG.NEXT." + r.what.Stream + "." + r.consumer
}

// refill opens a pull if there is none and there is room for what it brings.
func (r *reader) refill() {
	if r.pull.reply == "" && (len(r.ready) == 0 || len(r.ready) == 1 && !r.lastFull()) {
		r.sendPull(r.maxPull, pipeline.MaxBatchBytes)
	}
}

func (r *reader) sendPull(count, bytes int) {
	n := r.pull.number + 1
	r.pull, r.silence = pull{number: n, reply: r.inbox + "." + strconv.Itoa(n), count: count, bytes: bytes}, 0
	body := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d,"idle_heartbeat":%d}`, count, bytes, pullLife, heartbeat)
	if err := r.client.Conn.PublishRequest(r.pullSubject(), r.pull.reply, body); err != nil {
		r.fail(cmp.Or(r.client.broken(r.session), err))
	}
}

func (r *reader) lastFull() bool {
	return len(r.ready[len(r.ready)-1].Records) >= pipeline.MaxBatchRecords || r.lastBytes >= pipeline.MaxBatchBytes
}

// receive takes everything that the consumer sends. Stored messages are told
// from the server's notices by their reply subject: headers can say anything.
func (r *reader) receive(m *nats.Msg) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil {
		return
	}
	r.silence = 0
	if m.Reply != "" {
		r.handleMessage(m)
	} else if m.Subject == r.pull.reply {
		r.handleStatus(m.Header)
	}
	r.refill()
}

func (r *reader) handleMessage(m *nats.Msg) {
	d, err := m.Metadata()
	if err != nil {
		r.fail(fmt.Errorf("cannot read a message's position from %q: %w", m.Reply, err))
		return
	}
	if r.delivered++; d.Sequence.Consumer != r.delivered {
		r.fail(errDropped)
		return
	}
	size := m.Size()
	if r.pull.count, r.pull.bytes = r.pull.count-1, r.pull.bytes-size; r.pull.count <= 0 || r.pull.bytes <= 0 {
		r.pull.reply = ""
	}
	if d.Sequence.Stream < r.next {
		return // some servers start at their end if asked to start beyond it
	}
	if r.what.Filter != "" { // In a whole stream the offsets show a gap.
		r.trackGap(d.Sequence.Stream)
	}
	b := r.advance(d.Sequence.Stream + 1)
	r.end = max(r.end, r.next+d.NumPending)
	if b.Records == nil {
		b.Records = make([]pipeline.Record, 0, min(d.NumPending+1, uint64(max(r.lastCount, 256))))
	}
	b.Records = append(b.Records, pipeline.Record{
		Offset: d.Sequence.Stream, Time: d.Timestamp.UTC(), Topic: m.Subject,
		Headers: headers(m.Header, r.what.HeadersOnly), Value: m.Data,
	})
	r.lastBytes += size
}

var (
	errDropped = errors.New("messages were dropped on their way here")
	errRemoved = errors.New("messages were removed before they were read")
)

// trackGap is told where the consumer goes on. Under a filter, skipped sequences
// are normally other subjects, but they could be ours that expired unread. A
// message can expire only while it waits for a pull, so only a gap at the start
// of a pull needs verifying, and Read must do so before it returns what follows.
func (r *reader) trackGap(next uint64) {
	if !r.pull.moved && next > r.next && r.gap == 0 {
		r.gap = r.next
	}
	r.pull.moved = true
}

// verifyGap fails the reader unless the stream still reaches back to the gap.
func (r *reader) verifyGap(ctx context.Context, gap uint64) error {
	info, err := r.client.Info(ctx, r.what.Stream)
	if err == nil && info.State.FirstSeq <= gap {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fail(cmp.Or(err, errRemoved))
	return r.err
}

// handleStatus acts on the server's notice about the open pull.
func (r *reader) handleStatus(h nats.Header) {
	switch status, text := h.Get("Status"), h.Get("Description"); {
	case status == "100": // a heartbeat
		if h.Get("Nats-Last-Consumer") != strconv.FormatUint(r.delivered, 10) {
			r.fail(errDropped)
			return
		}
		// Passing deleted messages counts too, or a stream that ends in one would
		// never be read to its end.
		passed, _ := strconv.ParseUint(h.Get("Nats-Last-Stream"), 10, 64)
		if passed >= r.next {
			r.trackGap(passed + 1)
			r.advance(passed + 1)
		}
	case status == "408": // expired
		r.pull.reply = ""
	case status == "409" && strings.Contains(text, "Exceeds MaxBytes"):
		if r.pull.count == r.maxPull {
			r.sendPull(1, 0) // the next message alone is larger than a batch
		} else {
			r.pull.reply = ""
		}
	case status == "503":
		r.fail(errors.New("the server has lost our consumer"))
	default:
		r.fail(fmt.Errorf("the server ended our consumer: %s %s", status, text))
	}
}

// advance moves the position and returns the batch that says so.
func (r *reader) advance(next uint64) *pipeline.Batch {
	if len(r.ready) == 0 || r.lastFull() {
		r.ready, r.lastBytes = append(r.ready, pipeline.Batch{}), 0
		retry.Wake(r.wake)
	}
	b := &r.ready[len(r.ready)-1]
	b.Next, r.next, r.end = next, next, max(r.end, next)
	return b
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = streamError(r.what.Stream, err)
		retry.Wake(r.wake)
	}
}

// Read implements pipeline.Reader.
func (r *reader) Read(ctx context.Context) (pipeline.Batch, error) {
	for ctx.Err() == nil {
		b, gap, err := r.pop()
		if gap != 0 {
			err = r.verifyGap(ctx, gap)
		}
		if err != nil {
			return pipeline.Batch{}, err
		} else if b.Next != 0 {
			return b, nil
		}
		select {
		case <-r.wake:
		case <-ctx.Done():
		}
	}
	return pipeline.Batch{}, ctx.Err()
}

func (r *reader) pop() (b pipeline.Batch, gap uint64, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.ready) == 0 && r.err == nil {
		return b, 0, nil
	}
	if err := r.client.broken(r.session); err != nil {
		r.fail(err)
	}
	if r.err != nil {
		return b, 0, r.err
	}
	b, gap, r.gap = r.ready[0], r.gap, 0
	b.End, r.lastCount = r.end, len(b.Records)
	r.ready = slices.Delete(r.ready, 0, 1)
	r.refill()
	return b, gap, nil
}

// Close implements pipeline.Reader. It does not wait for the server, which
// removes a forgotten consumer by itself.
func (r *reader) Close() error {
	r.stop()
	r.watchers.Wait()
	r.mu.Lock()
	r.fail(errors.New("the reader is closed"))
	r.mu.Unlock()
	if r.sub.Unsubscribe() == nil {
		_ = r.client.Conn.PublishRequest(r.client.prefix+"CONSUMER.DELETE."+r.what.Stream+"."+r.consumer, r.inbox+".0", nil)
	}
	return nil
}
