package pipeline

import (
	"context"
	"errors"

	"example.com/bcestream/event"
)

var (
	// ErrNoLog means that the broker is there but the stream or topic is not.
	ErrNoLog = errors.New("does not exist")
	// ErrConflict means that the output refused a write because something else
	// was written to it since the last Tail or Publish.
	ErrConflict = errors.New("another writer got to the output first")
)

// A Sink is the output of one shard, used by one goroutine. It never retries:
// the shard calls Tail before the first Publish and again after any error.
type Sink interface {
	// Tail returns one Mark for each partition of the output. known holds the
	// marks last returned, possibly to an earlier process, or nothing. A
	// standby calls it many times a second, so it reads only what is new.
	//
	// A mark's Stamp is the highest-numbered one of this shard in the
	// partition. It is lower than the known one only if the partition has lost
	// acknowledged messages from its end, and then says what is left. If the
	// partition was purged, expired, or deleted and created again, the known
	// Stamp stands until a higher one appears.
	Tail(ctx context.Context, known []Mark) ([]Mark, error)
	// Publish stores at most MaxPublish messages, each in partition
	// Partition(m.Lot, len(marks)), and returns the new marks once all are
	// acknowledged. After an error each partition holds a prefix of its share.
	Publish(ctx context.Context, messages []Message) ([]Mark, error)
}

// MaxPublish is the most messages in one call of Publish or Append. It is
// JetStream's limit on an atomic batch.
const MaxPublish = 1000

// Mark is how far one shard has come in one partition of the output.
type Mark struct {
	// Log and Next belong to the Sink, which uses them to find its place again:
	// the identity of the partition, and the offset after the stamped message.
	Log   string `json:"log"`
	Next  uint64 `json:"next"`
	Stamp Stamp  `json:"stamp"` // zero if the shard has published nothing there
	// First is the partition's oldest offset, so a message before it has expired or
	// was purged. A Sink need not know.
	First uint64 `json:"-"`
}

// Message is an encoded event or decision on its way to a bus.
type Message struct {
	Lot     string // empty if no lot is known
	Type    event.Type
	Stamp   Stamp          // zero in an event; a Sink sends it as StampHeader
	Headers []event.Header // further headers, such as trace context
	Body    []byte         // not to be changed by whoever is given the message
	// Late tells a forwarding shard's Appender that the message has had to wait: for
	// the receiver, for a restart, or for another instance, which may have sent it.
	Late bool
}

// An Appender adds events to the input, each in its lot's home shard, in order
// within a lot. After an error any prefix of a lot's events may be there. It
// is safe for concurrent use.
type Appender interface {
	Append(ctx context.Context, messages []Message) error
}

// A Bookmark is a small record on the bus that tells all instances how far some
// at-least-once work has come, and who does it. The last writer wins.
type Bookmark interface {
	// Load returns the zero Progress if nothing is stored.
	Load(ctx context.Context) (Progress, error)
	Store(ctx context.Context, p Progress) error
}

// Progress says that everything before offset Next of a log has been handled.
type Progress struct {
	Log   string `json:"log"` // Extent.ID
	Next  uint64 `json:"next"`
	Owner string `json:"owner"` // the instance that wrote this
	Beat  uint64 `json:"beat"`  // changes while the owner is at work, even when Next does not
}
