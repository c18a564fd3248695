package checkpoint

import (
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/varint"
)

// Cursor is a shard's position in its log, with what is needed to notice that
// the log has changed since.
type Cursor struct {
	// Begun is false until the shard has first seen its log, and Log is that
	// log's identity.
	Begun bool
	Log   string
	// Next is the offset after everything read.
	Next uint64

	// Last and Hash are the offset and hash of the last record, if Records is
	// not zero. Digest is a hash of all records.
	Records uint64
	Last    uint64
	Hash    uint64
	Digest  uint64

	// Rules are in force for the lots that the next record opens. Zero stands for
	// event.Rules1.
	Rules event.Rules
	// PassedFounding is true if the shard began under rules 1, has read a marker that gives
	// the log newer rules from its first record, and has read none that overrules that one.
	PassedFounding bool

	// Partial is true if only the first Item events of the last record are done:
	// one record can cause more work than fits in a batch.
	Partial bool
	Item    int
	// Rejections counts those of the last record's events so far, while Partial is true.
	Rejections int

	// The numbers of the newest entries in the shard's two queues.
	Decided   uint64
	Forwarded uint64

	// Recovering is true from the first commit of a recovery to its last, and
	// RecoverFrom is what Decided was before.
	Recovering  bool
	RecoverFrom uint64

	// Restart is the last time that a forwarding shard began its log anew.
	Restart Restart
}

// Restart is the point at which a shard gave up a log that had changed, and
// went on with what it found.
type Restart struct {
	Count uint64 // of restarts so far
	Next  uint64 // the offset at which it went on
	// Forwarded is the newest entry whose Cause is an offset of the old log.
	Forwarded uint64
	// BookmarkStale is true until the shared bookmark has been moved back to Next.
	BookmarkStale bool
}

// Done returns the offset before which every record is wholly handled.
func (c Cursor) Done() uint64 {
	if c.Partial {
		return c.Last
	}
	return c.Next
}

type shardRecord struct {
	Cursor
	ID      uint32
	Ordinal uint64 // the highest that the shard has used
	Counts  lot.Counts
	Commits uint64

	Rejected uint64
}

// code lists the stored fields once, for both directions.
func (r *shardRecord) code(c *varint.Codec) {
	hasRules := r.Rules != 0           // Format 1 has none.
	hasRejections := r.Rejections != 0 // Formats 1 and 2 have none.
	varint.Numbers(c, &r.ID)
	varint.Signed(c, &r.Item)
	varint.Numbers(c, &r.Rejected)
	c.Flags(&r.Begun, &r.Partial, &r.Recovering, &r.Restart.BookmarkStale, &hasRules, &r.PassedFounding, &hasRejections)
	varint.Numbers(c, &r.Next, &r.Records, &r.Last, &r.Hash, &r.Digest, &r.Decided, &r.Forwarded, &r.RecoverFrom,
		&r.Restart.Count, &r.Restart.Next, &r.Restart.Forwarded, &r.Ordinal, &r.Commits)
	for i := range r.Counts {
		varint.Signed(c, &r.Counts[i])
	}
	if varint.Texts(c, &r.Log); hasRules {
		varint.Numbers(c, &r.Rules)
	}
	if hasRejections {
		varint.Signed(c, &r.Rejections)
	}
}

func (r *shardRecord) append(b []byte) []byte {
	c := varint.Codec{Data: b}
	r.code(&c)
	return c.Data
}

func parseShardRecord(name string, value []byte) (r shardRecord, err error) {
	c := varint.Codec{Data: value, Reading: true}
	if r.code(&c); c.Damaged || len(c.Data) > 0 {
		return r, corrupt(fmt.Errorf("the position of shard %q", name))
	}
	return r, nil
}
