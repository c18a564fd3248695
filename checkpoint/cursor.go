package checkpoint

import (
	"fmt"

	"example.com/bcestream/event"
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

	// Partial is true if only the first Item events of the last record are done:
	// one record can cause more work than fits in a batch.
	Partial bool
	Item    int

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
	// Untold is true while the other instances may not know of it.
	Untold bool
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
	Counts  Counts
	Commits uint64

	Rejected uint64
}

// hasRules is the flag of a record that ends with its rules. Format 1 has none.
const hasRules = 1 << 4

// fields lists a record's numbers and flags in their stored order. The log's
// identity follows them.
func (r *shardRecord) fields() ([13]*uint64, [4]*bool) {
	return [...]*uint64{
		&r.Next, &r.Records, &r.Last, &r.Hash, &r.Digest, &r.Decided, &r.Forwarded, &r.RecoverFrom,
		&r.Restart.Count, &r.Restart.Next, &r.Restart.Forwarded, &r.Ordinal, &r.Commits,
	}, [...]*bool{&r.Begun, &r.Partial, &r.Recovering, &r.Restart.Untold}
}

func (r *shardRecord) append(b []byte) []byte {
	numbers, flags := r.fields()
	var set uint64
	for i, flag := range flags {
		if *flag {
			set |= 1 << i
		}
	}
	if r.Rules != 0 {
		set |= hasRules
	}
	b = varint.Append(b, uint64(r.ID), uint64(r.Item), r.Rejected, set)
	for _, n := range numbers {
		b = varint.Append(b, *n)
	}
	for _, n := range r.Counts {
		b = varint.Append(b, uint64(n))
	}
	if b = varint.AppendSized(b, r.Log); r.Rules != 0 {
		b = varint.Append(b, uint64(r.Rules))
	}
	return b
}

func parseShardRecord(name string, value []byte) (r shardRecord, err error) {
	d := varint.Reader{Rest: value}
	r.ID, r.Item, r.Rejected = uint32(d.Number()), int(d.Number()), d.Number()
	numbers, flags := r.fields()
	set := d.Number()
	for i, flag := range flags {
		*flag = set>>i&1 == 1
	}
	for _, n := range numbers {
		*n = d.Number()
	}
	for i := range r.Counts {
		r.Counts[i] = int(d.Number())
	}
	if r.Log = d.Text(); set&hasRules != 0 {
		r.Rules = event.Rules(d.Number())
	}
	if d.Short || len(d.Rest) > 0 {
		return r, corrupt(fmt.Errorf("the position of shard %q", name))
	}
	return r, nil
}
