package wire

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/protocol"

	"example.com/bcestream/internal/retry"
)

// Follower reads the committed records of one partition, for one goroutine. It
// keeps to one connection, topic id and leader epoch, so that it fails whenever
// the log may have been replaced or cut.
type Follower struct {
	client    *Client
	topic     *Topic
	partition int
	conn      *conn

	// Without topic ids: where the last fetch with records began, and the header of
	// its first batch, which has the batch's checksum.
	anchor       int64
	anchorHeader []byte
}

// Follow connects to a partition's leader.
func (c *Client) Follow(ctx context.Context, t *Topic, partition int) (*Follower, error) {
	f := &Follower{client: c, topic: t, partition: partition}
	return f, c.atLeader(ctx, t, []int{partition}, 0, func(ctx context.Context, addr string) (err error) {
		f.conn, err = c.dial(ctx, addr)
		return err
	})
}

// Fetch reads from offset on. It waits at most wait for something to arrive.
func (f *Follower) Fetch(ctx context.Context, offset int64, wait time.Duration) (Fetched, error) {
	got, err := f.fetch(ctx, offset, fetchOptions{committed: true, wait: wait, bytes: partitionFetchBytes})
	switch {
	case err != nil:
	case got.stalled(got.Stable):
		retry.Sleep(ctx, loadPause) // The broker may not have waited.
	case len(got.Records.batches) > 0 && (f.topic.ID == TopicID{} || !f.conn.offers(protocol.Fetch, fetchWithIDs)):
		if err = f.checkAnchor(ctx); err == nil {
			f.anchor, f.anchorHeader = offset, slices.Clone(firstHeader(got))
		}
	}
	return got, err
}

// checkAnchor stands in for the topic id. A topic can be created again and filled
// between two fetches, with the same leader epoch, and the second would then read
// on in another log. So after it, the log must still hold what the first one read.
func (f *Follower) checkAnchor(ctx context.Context) error {
	if f.anchorHeader == nil {
		return nil
	}
	again, err := f.fetch(ctx, f.anchor, fetchOptions{committed: true, wait: loadWait, bytes: 1})
	if err == nil && !bytes.Equal(firstHeader(again), f.anchorHeader) {
		err = fmt.Errorf("%s no longer gives what it did at offset %d", f.topic.Describe(f.partition), f.anchor)
	}
	return err
}

func firstHeader(f Fetched) []byte {
	return f.Records.batches[:min(headerBytes, len(f.Records.batches))]
}

func (f *Follower) fetch(ctx context.Context, offset int64, o fetchOptions) (got Fetched, err error) {
	err = f.client.atLeader(ctx, f.topic, []int{f.partition}, o.wait, func(ctx context.Context, addr string) error {
		if end := f.conn.sessionEnd; !end.IsZero() && time.Now().After(end) {
			// The topic id and the leader epoch in each fetch show if the log has changed.
			fresh, err := f.client.dial(ctx, addr)
			if err != nil {
				return err
			}
			f.conn.close()
			f.conn = fresh
		}
		all, err := f.conn.fetch(ctx, f.topic, []Position{{f.partition, offset}}, o)
		if err == nil {
			got = all[0]
		}
		return err
	})
	return got, cmp.Or(err, got.Err)
}

// Close closes the connection.
func (f *Follower) Close() { f.conn.close() }
