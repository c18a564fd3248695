package wire

import (
	"context"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"

	"example.com/bcestream/internal/retry"
)

// Edge is an end of a partition.
type Edge int

// The edges, in order.
const (
	// First is the oldest offset kept.
	First Edge = iota
	// Replicated is the high watermark. A new leader refuses to give it until
	// it has caught up with its predecessor's, so it falls only if data is lost.
	Replicated
	// Written includes what the leader has stored but not yet acknowledged.
	Written
)

// Offset returns the offset at an edge of a partition.
func (c *Client) Offset(ctx context.Context, t *Topic, partition int, edge Edge) (int64, error) {
	var res *listoffsets.Response
	if err := c.atLeader(ctx, t, []int{partition}, 0, func(ctx context.Context, addr string) (err error) {
		res, err = call[*listoffsets.Response](ctx, c, addr, offsetRequest(t, partition, edge))
		return err
	}); err != nil {
		return 0, err
	}
	offset, err := parseOffset(t, partition, res)
	return offset, c.failed(t, err)
}

func offsetRequest(t *Topic, partition int, edge Edge) *listoffsets.Request {
	const consumer, debugger = -1, -2
	want := listoffsets.RequestPartition{Partition: int32(partition), CurrentLeaderEpoch: t.Leaders[partition].Epoch, Timestamp: kafka.LastOffset}
	req := &listoffsets.Request{ReplicaID: consumer}
	switch edge {
	case First:
		want.Timestamp = kafka.FirstOffset
	case Written:
		req.ReplicaID = debugger
	}
	req.Topics = []listoffsets.RequestTopic{{Topic: t.Name, Partitions: []listoffsets.RequestPartition{want}}}
	return req
}

func parseOffset(t *Topic, partition int, res *listoffsets.Response) (int64, error) {
	if len(res.Topics) != 1 || len(res.Topics[0].Partitions) != 1 {
		return 0, missingFromAnswer(t.Describe(partition))
	}
	got := res.Topics[0].Partitions[0]
	if got.ErrorCode == 0 && got.Offset < 0 {
		got.ErrorCode = int16(kafka.OffsetNotAvailable)
	}
	return got.Offset, refused(got.ErrorCode, "Describe", t.Describe(partition))
}

// Range returns a partition's First and Replicated offsets.
func (c *Client) Range(ctx context.Context, t *Topic, partition int) (first, end int64, err error) {
	if first, err = c.Offset(ctx, t, partition, First); err == nil {
		end, err = c.Offset(ctx, t, partition, Replicated)
	}
	return first, end, err
}

func missingFromAnswer(resource string) error {
	return fmt.Errorf("%s: the broker left it out of its answer", resource)
}

// AwaitReplication waits until what a partition's leader has stored so far can be read.
func (c *Client) AwaitReplication(ctx context.Context, t *Topic, partition int) error {
	written, err := c.Offset(ctx, t, partition, Written)
	if err != nil {
		return err
	}
	for deadline := time.Now().Add(setupTime); time.Now().Before(deadline); {
		if replicated, err := c.Offset(ctx, t, partition, Replicated); err != nil || replicated >= written {
			return err
		}
		if !retry.Sleep(ctx, 5*time.Millisecond) {
			return ctx.Err()
		}
	}
	return refused(int16(kafka.NotEnoughReplicasAfterAppend), "", t.Describe(partition))
}
