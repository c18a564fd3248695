package wire

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"

	"example.com/bcestream/internal/retry"
)

// What one fetch asks for. A broker sends the first batch whole, however large.
const (
	partitionFetchBytes = 1 << 20
	fetchBytes          = 4 << 20
)

// maxThrottle is the longest that a broker's quota is waited for at a time.
const maxThrottle = time.Minute

// Position is an offset in a partition.
type Position struct {
	Partition int
	Offset    int64
}

// Fetched is a broker's answer for one partition.
type Fetched struct {
	Partition  int
	Err        error
	Replicated int64 // the high watermark
	Stable     int64 // where the oldest open transaction begins, or else Replicated
	Records    Records
}

// Peek reads what is there from each position on, without waiting, and whatever
// becomes of its transaction. It makes one request to each leader.
func (c *Client) Peek(ctx context.Context, t *Topic, from ...Position) ([]Fetched, error) {
	byLeader := map[string][]Position{}
	for _, at := range from {
		leader, err := t.leader(at.Partition)
		if err != nil {
			return nil, c.failed(t, err)
		}
		byLeader[leader.Addr] = append(byLeader[leader.Addr], at)
	}
	var all []Fetched
	for addr, positions := range byLeader {
		err := c.with(ctx, addr, true, func(cn *conn) error {
			got, err := cn.fetch(ctx, t, positions, false, 0)
			all = append(all, got...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// Follower reads the committed records of one partition, for one goroutine. It
// keeps to one connection, topic id and leader epoch, so that it fails whenever
// the log may have been replaced or cut.
type Follower struct {
	topic     *Topic
	partition int
	conn      *conn
}

// Follow connects to a partition's leader.
func (c *Client) Follow(ctx context.Context, t *Topic, partition int) (*Follower, error) {
	leader, err := t.leader(partition)
	if err != nil {
		return nil, c.failed(t, err)
	}
	cn, err := c.dial(ctx, leader.Addr)
	if err != nil {
		return nil, err
	}
	return &Follower{topic: t, partition: partition, conn: cn}, nil
}

// Fetch reads from offset on. It waits at most wait for something to arrive.
func (f *Follower) Fetch(ctx context.Context, offset int64, wait time.Duration) (Fetched, error) {
	if end := f.conn.sessionEnd; !end.IsZero() && time.Now().After(end) {
		// The topic id and the leader epoch in each fetch show if the log has changed.
		fresh, err := f.conn.client.dial(ctx, f.conn.addr)
		if err != nil {
			return Fetched{}, err
		}
		f.conn.close()
		f.conn = fresh
	}
	got, err := f.conn.fetch(ctx, f.topic, []Position{{f.partition, offset}}, true, wait)
	if err != nil {
		return Fetched{}, err
	}
	return got[0], got[0].Err
}

// Close closes the connection.
func (f *Follower) Close() { f.conn.close() }

// fetch returns one answer for each position, in order. It names the topic by
// id where the broker can, which kafka-go's own versions do not.
func (cn *conn) fetch(ctx context.Context, t *Topic, from []Position, committed bool, wait time.Duration) ([]Fetched, error) {
	const withIDs = 13
	req := &fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: fetchBytes, SessionEpoch: -1,
		Topics: []fetch.RequestTopic{{Topic: t.Name}},
	}
	if committed {
		req.IsolationLevel = 1
	}
	got := make([]Fetched, len(from))
	for i, at := range from {
		got[i] = Fetched{Partition: at.Partition, Replicated: -1, Records: Records{Next: at.Offset, topic: t.Name, partition: at.Partition}}
		req.Topics[0].Partitions = append(req.Topics[0].Partitions, fetch.RequestPartition{
			Partition: int32(at.Partition), CurrentLeaderEpoch: t.Leaders[at.Partition].Epoch,
			FetchOffset: at.Offset, LogStartOffset: -1, PartitionMaxBytes: partitionFetchBytes,
		})
	}
	for {
		var throttle time.Duration
		var err error
		parse := func(r *cursor) { throttle = parseFetch(r, t, got) }
		if t.ID != (TopicID{}) && cn.newest[protocol.Fetch] >= withIDs {
			err = cn.raw(ctx, nil, fetchByID(withIDs, req, t.ID), parse)
		} else {
			err = cn.raw(ctx, req, nil, parse)
		}
		if err != nil {
			return nil, err
		}
		// A client over its quota gets an answer without partitions, and a time to wait.
		if throttle <= 0 || slices.ContainsFunc(got, func(f Fetched) bool { return f.Err != nil || f.Replicated >= 0 }) {
			break
		}
		if !retry.Sleep(ctx, min(throttle, maxThrottle)) {
			return nil, ctx.Err()
		}
	}
	for i := range got {
		if got[i].Err == nil && got[i].Replicated < 0 {
			got[i].Err = missingFromAnswer(t.Describe(got[i].Partition))
		}
		got[i].Err = cn.client.failed(t, got[i].Err)
	}
	return got, nil
}

func fetchByID(version int16, req *fetch.Request, id TopicID) []byte {
	partitions := req.Topics[0].Partitions
	f := newFrame(protocol.Fetch, version).int32(req.ReplicaID).int32(req.MaxWaitTime).int32(req.MinBytes).int32(req.MaxBytes).
		int8(req.IsolationLevel).int32(req.SessionID).int32(req.SessionEpoch).length(1).uuid(id).length(len(partitions))
	for _, p := range partitions {
		const noLastEpoch = -1
		f = f.int32(p.Partition).int32(p.CurrentLeaderEpoch).int64(p.FetchOffset).int32(noLastEpoch).
			int64(p.LogStartOffset).int32(p.PartitionMaxBytes).tags()
	}
	return f.tags().length(0).string(req.RackID).finish() // no forgotten topics
}

// parseFetch reads an answer of version 11 or 13 into got.
func parseFetch(r *cursor, t *Topic, got []Fetched) (throttle time.Duration) {
	throttle = time.Duration(r.int32()) * time.Millisecond
	if code := r.int16(); code != 0 {
		for i := range got {
			got[i].Err = refused(code, "Read", t.Describe(got[i].Partition))
		}
		return throttle
	}
	r.int32() // session
	for range r.length() {
		if r.flexible {
			r.take(len(t.ID))
		} else {
			r.string()
		}
		for range r.length() {
			partition := int(r.int32())
			i := slices.IndexFunc(got, func(f Fetched) bool { return f.Partition == partition })
			if i < 0 {
				r.short = true
				return throttle
			}
			f := &got[i]
			if code := r.int16(); code != 0 {
				f.Err = refused(code, "Read", t.Describe(partition))
			}
			f.Replicated, f.Stable = r.int64(), r.int64()
			if f.Stable < 0 {
				f.Stable = f.Replicated
			}
			r.int64() // log start
			for range r.length() {
				f.Records.aborts = append(f.Records.aborts, abort{producer: r.int64(), first: r.int64()})
				r.tags()
			}
			slices.SortFunc(f.Records.aborts, func(a, b abort) int { return cmp.Compare(a.first, b.first) })
			r.int32() // preferred replica
			f.Records.batches = r.take(r.length())
			r.tags()
		}
		r.tags()
	}
	return throttle
}
