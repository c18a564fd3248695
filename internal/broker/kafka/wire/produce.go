package wire

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
	"github.com/segmentio/kafka-go/protocol/produce"
	"github.com/segmentio/kafka-go/protocol/rawproduce"
	"golang.org/x/sync/errgroup"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

const (
	// maxRequestBytes bounds a request, unless one message alone is larger. It is
	// within a broker's default limit on a batch.
	maxRequestBytes = 1_000_000
	// ackTimeout is how long a leader may wait for its replicas.
	ackTimeout = 25 * time.Second
)

// Message is a record to write.
type Message struct {
	Key string
	// Keyless writes an empty Key as null, which a compacted topic refuses.
	Keyless bool
	Headers []event.Header
	Value   []byte
}

// Stored says that messages[From:To] of a partition begin at Offset.
type Stored struct {
	From, To int
	Offset   int64
}

// queue is one partition's part of a call of Produce.
type queue struct {
	partition  int
	messages   []Message
	stored     []Stored
	done       int  // messages acknowledged
	sent       int  // messages in the request under way
	size       int  // of that batch, in bytes
	compressed bool // the next message was too large on its own
}

// Produce writes messages[p] to partition p, in order, and waits for every
// replica in sync. It returns what each partition acknowledged, even with an
// error; more may have been stored, but always a prefix.
func (c *Client) Produce(ctx context.Context, t *Topic, messages [][]Message) ([][]Stored, error) {
	return c.produce(ctx, t, messages, false)
}

// ProduceFenced is Produce, but writes nothing to a leader that has restarted since t
// was described, and so may have lost its end.
func (c *Client) ProduceFenced(ctx context.Context, t *Topic, messages [][]Message) ([][]Stored, error) {
	return c.produce(ctx, t, messages, true)
}

func (c *Client) produce(ctx context.Context, t *Topic, messages [][]Message, fenced bool) ([][]Stored, error) {
	stored := make([][]Stored, len(messages))
	byLeader := map[string][]*queue{}
	for p := range messages {
		if len(messages[p]) == 0 {
			continue
		}
		leader, err := t.leader(p)
		if err != nil {
			return stored, c.failed(t, err)
		}
		byLeader[leader.Addr] = append(byLeader[leader.Addr], &queue{partition: p, messages: messages[p]})
	}
	var leaders errgroup.Group
	for _, queues := range byLeader {
		drain := func() error {
			err := c.drain(ctx, t, queues, fenced)
			for _, q := range queues {
				stored[q.partition] = q.stored
			}
			return c.failed(t, err)
		}
		if len(byLeader) == 1 {
			return stored, drain()
		}
		leaders.Go(drain)
	}
	return stored, leaders.Wait()
}

// drain sends one request at a time, each with one batch for a partition, so
// that a later batch is never stored after an earlier one has failed.
func (c *Client) drain(ctx context.Context, t *Topic, queues []*queue, fenced bool) error {
	buffer := cmp.Or(c.spare.Swap(nil), new([]byte))
	defer c.spare.Store(buffer)
	for {
		req, sent := c.nextRequest(t, queues, buffer)
		if len(sent) == 0 {
			return nil
		}
		var res *produce.Response
		partitions := make([]int, len(sent))
		for i, q := range sent {
			partitions[i] = q.partition
		}
		err := c.atLeader(ctx, t, partitions, 0, func(ctx context.Context, addr string) error {
			return c.with(ctx, addr, false, func(cn *conn) (err error) {
				for i := 0; fenced && i < len(sent); i++ {
					if err := cn.checkEpoch(ctx, t, sent[i].partition); err != nil {
						return err
					}
				}
				res, err = roundTrip[*produce.Response](ctx, cn, req)
				if err == nil {
					// Over a quota, the broker ignores this connection for a while. Back
					// in the pool, it could hold up a heartbeat.
					retry.Sleep(ctx, min(time.Duration(res.ThrottleTimeMs)*time.Millisecond, maxThrottle))
				}
				return err
			})
		})
		if err != nil {
			return err
		}
		for _, q := range sent {
			if failure := c.handleAck(t, q, res); err == nil {
				err = failure
			}
		}
		if err != nil {
			return err
		}
	}
}

// checkEpoch has the broker confirm a partition's leader epoch, which a produce
// request cannot state. A restart ends the connection, so asking once is enough.
func (cn *conn) checkEpoch(ctx context.Context, t *Topic, partition int) error {
	key, epoch := partitionKey{t.Name, partition}, t.Leaders[partition].Epoch
	if known, ok := cn.epochs[key]; ok && known == epoch {
		return nil
	}
	res, err := roundTrip[*listoffsets.Response](ctx, cn, offsetRequest(t, partition, First))
	if err == nil {
		_, err = parseOffset(t, partition, res)
	}
	if err == nil {
		cn.epochs[key] = epoch
	}
	return err
}

type partitionKey struct {
	topic     string
	partition int
}

func (c *Client) nextRequest(t *Topic, queues []*queue, buffer *[]byte) (*rawproduce.Request, []*queue) {
	c.mu.Lock()
	limit, lowered := c.batchLimits[t.Name]
	c.mu.Unlock()
	if !lowered {
		limit = maxRequestBytes
	}
	var sent []*queue
	topic := rawproduce.RequestTopic{Topic: t.Name}
	b := (*buffer)[:0]
	for _, q := range queues {
		if q.done == len(q.messages) {
			continue
		}
		const requestHeader, partitionHeader = 64, 8 // at most, without the topic's name
		room := maxRequestBytes - requestHeader - len(t.Name) - partitionHeader*(len(sent)+1) - len(b)
		if room <= headerBytes {
			break
		}
		start, waiting := len(b), q.messages[q.done:]
		if q.compressed {
			waiting = waiting[:1]
		}
		b, q.sent = appendBatch(b, waiting, min(limit, room-4), q.compressed, time.Now())
		if q.size = len(b) - start; q.size > room && len(sent) > 0 {
			break // Its first message goes in a later request.
		}
		batch := rawproduce.RequestPartition{Partition: int32(q.partition)}
		batch.RecordSet.Reader = bytes.NewReader(b[start:])
		topic.Partitions, sent = append(topic.Partitions, batch), append(sent, q)
	}
	*buffer = b
	const allReplicas = -1
	return &rawproduce.Request{Acks: allReplicas, Timeout: int32(ackTimeout.Milliseconds()), Topics: []rawproduce.RequestTopic{topic}}, sent
}

// handleAck takes in the answer for q's batch. One that was too large was not
// stored, so it goes again in halves, and a lone message compressed.
func (c *Client) handleAck(t *Topic, q *queue, res *produce.Response) error {
	for _, topic := range res.Topics {
		for _, p := range topic.Partitions {
			if int(p.Partition) != q.partition {
				continue
			}
			code := kafka.Error(p.ErrorCode)
			switch {
			case code == 0:
				q.stored = append(q.stored, Stored{From: q.done, To: q.done + q.sent, Offset: p.BaseOffset})
				q.done, q.compressed = q.done+q.sent, false
			case q.compressed || code != kafka.MessageSizeTooLarge && code != kafka.RecordListTooLarge:
				return refused(p.ErrorCode, "Write", t.Describe(q.partition))
			case q.sent == 1:
				q.compressed = true
			default:
				c.mu.Lock()
				c.batchLimits[t.Name] = q.size / 2
				c.mu.Unlock()
			}
			return nil
		}
	}
	return missingFromAnswer(t.Describe(q.partition))
}
