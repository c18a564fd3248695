// Package bus says what the service needs of a broker. Its subpackages provide
// that on NATS JetStream and on Kafka.
package bus

import (
	"context"
	"errors"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// ErrUnusable marks a fault that waiting cannot mend, such as an input that
// cannot be replayed or instances that disagree on the number of shards.
var ErrUnusable = errors.New("the bus cannot be used")

// Site is a connection to a broker, for streams and topics that belong to
// someone else. Making one does not wait for the broker. Nothing retries: an
// error names its cause, and a later call may succeed.
type Site interface {
	// Sources returns the logs that hold a topic, one for each partition, in
	// order. On NATS the topic is a subject filter; if no stream holds it and
	// capture is not empty, a stream of that name is created for it.
	Sources(ctx context.Context, topic, capture string) ([]pipeline.Source, error)
	// Send publishes messages, in order for each key, and waits for the broker.
	Send(ctx context.Context, messages []SiteMessage) error
	// Close ends in bounded time, even with the broker gone.
	Close() error
}

// SiteMessage is a message for a site's own subject or topic.
type SiteMessage struct {
	Topic   string
	Key     string
	Headers []event.Header
	Body    []byte
}

// Bus is a connection to the broker that holds the input and the output.
type Bus interface {
	Site
	pipeline.Appender

	// Prepare creates what is missing, the input first, unless the settings
	// forbid it. It comes before every other call but Check, and may be repeated.
	// shards is the number recorded in the data folder, or zero. If it is not
	// zero the input has existed, so a missing one is not created: the error
	// wraps pipeline.ErrNoLog.
	Prepare(ctx context.Context, shards int) (Layout, error)
	// Input returns one partition of the input.
	Input(partition int) pipeline.Source
	// Output returns a shard's sink, which creates a deleted output again.
	Output(shard int) pipeline.Sink
	// Decisions returns the partitions of the output, for reading.
	Decisions(ctx context.Context) ([]pipeline.Source, error)
	// Bookmark returns the bookmark with this name, which may be any text.
	Bookmark(name string) pipeline.Bookmark
	// Group returns the group that assigns the input's partitions to instances.
	// It is nil where the output itself refuses a second publisher.
	Group() Group
	// Check probes connection, permissions and retention, and changes nothing.
	Check(ctx context.Context) []Finding
}

// Layout is the shape of the input.
type Layout struct {
	Shards   int       // home shards, fixed at first start
	Warnings []Finding // settings of an existing input that defeat replay
}

// Group spreads the input's partitions over the running instances.
type Group interface {
	// Run is a member until ctx ends, rejoining after faults, and then leaves.
	// It calls assign at each change, one call at a time. It fails only with
	// ErrUnusable. instance is the same across restarts of one data folder.
	Run(ctx context.Context, instance string, assign func(Assignment)) error
	// Offsets returns a partition's committed offset, which lag tools read.
	// Store is for the partition's owner. Log and Owner need not be kept.
	Offsets(partition int) pipeline.Bookmark
}

// Assignment is this instance's share of the input.
type Assignment struct {
	Partitions int   // in the input now; those from Layout.Shards on only forward
	Owned      []int // empty while the group rebalances or cannot be reached
	Err        error // why the group cannot be reached, if so
}

// Severity ranks a Finding.
type Severity int

// The severities, mildest first.
const (
	OK Severity = iota
	Warning
	Problem
)

// Finding is the result of one probe.
type Finding struct {
	Severity Severity
	What     string
	Remedy   string // empty if all is well
}
