package pipeline

import (
	"context"
	"time"

	"example.com/bcestream/event"
)

// A Source is one ordered log: a JetStream stream, a Kafka partition, a file.
// It keeps no position of its own and never retries. After any error the shard
// waits, holds the log against its checkpoint and opens a new Reader.
type Source interface {
	// Extent describes the log as it is now. It may be called while a Reader
	// is in use. The error wraps ErrNoLog if the broker says there is none.
	Extent(ctx context.Context) (Extent, error)
	// Open starts reading at the first record at or after offset.
	Open(ctx context.Context, offset uint64) (Reader, error)
}

// A Reader reads a log in order, for one goroutine.
type Reader interface {
	// Read waits until the log has more and returns what has arrived, without
	// lingering: about MaxBatchRecords and MaxBatchBytes at most. It fails,
	// rather than go on, whenever the log may have changed underneath it: a
	// lost connection, a new leader, an offset out of range. A log that ends
	// returns io.EOF after its last batch.
	Read(ctx context.Context) (Batch, error)
	Close() error
}

// The size at which a Reader stops adding to a batch.
const (
	MaxBatchRecords = 4096
	MaxBatchBytes   = 4 << 20
)

// Extent says which log a Source reads and what that log holds.
type Extent struct {
	Name string // for people: "stream CHIPS_IN"
	ID   string // changes when the log is deleted and created again

	Origin uint64 // the first offset that the log ever had
	First  uint64 // the oldest offset still kept; End if the log is empty
	End    uint64 // the offset that the next record will get

	// Dense logs use every offset, so a skipped one is a lost record.
	Dense bool
	// Compacted logs may drop any record, so a missing one proves nothing.
	Compacted bool
}

// Batch is a run of records. Its memory belongs to the caller.
type Batch struct {
	Records []Record
	// Next is where reading goes on. It can move without any record, past
	// transaction markers or filtered subjects.
	Next uint64
	// End is the log's end as last heard, for reporting lag.
	End uint64
}

// Record is one message of a log.
type Record struct {
	Offset  uint64
	Time    time.Time // as stored in the log; zero if it keeps none
	Line    uint64    // in a file, where records may share one; Replay reports it as the position
	Topic   string    // the subject, on NATS
	Key     []byte
	Headers []event.Header
	Value   []byte // may be cut after event.MaxMessageBytes+1 bytes
}

// Scan visits a source's records from offset from up to, but not including, end. It
// waits for those that are not there yet, and stops at the first error.
func Scan(ctx context.Context, source Source, from, end uint64, visit func(*Record) error) error {
	if from >= end {
		return nil
	}
	reader, err := source.Open(ctx, from)
	if err != nil {
		return err
	}
	defer reader.Close()
	for from < end {
		batch, err := reader.Read(ctx)
		for i := 0; err == nil && i < len(batch.Records) && batch.Records[i].Offset < end; i++ {
			err = visit(&batch.Records[i])
		}
		if err != nil {
			return err
		}
		from = batch.Next
	}
	return nil
}
