// Package broker says what the service needs of a broker. Each kind of broker
// provides that in a folder below, and package dial picks one by URL scheme.
package broker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// ErrUnusable marks a fault that waiting cannot fix, such as an input that
// cannot be replayed or instances that disagree on the number of shards.
var ErrUnusable = errors.New("the bus cannot be used")

// Transport is one kind of broker.
type Transport struct {
	// Name is OpenTelemetry's messaging.system.
	Name string
	// Partitioned topics can gain partitions while they are being read.
	Partitioned bool
	// CheckTopic refuses a topic that no message can be sent to.
	CheckTopic func(topic string) error
	// OpenSite and OpenBus do not wait for the broker, and fail only for wrong
	// settings. OpenBus is nil if the transport cannot hold the service's logs.
	OpenSite func(config.Bus, *slog.Logger) (Site, error)
	OpenBus  func(config.Config, *slog.Logger) (Bus, error)
}

// Site is a connection to a broker, for streams and topics that belong to
// someone else. Making one does not wait for the broker. Nothing retries: an
// error names its cause, and a later call may succeed.
type Site interface {
	// Send publishes messages, in order for each key, and waits for the broker. If
	// the broker works but has not taken some of them, the error is an Unsent.
	Send(ctx context.Context, messages []SiteMessage) error
	// CheckBridge and CheckOutput change nothing, and fail if the broker cannot
	// be asked. CheckBridge also returns the logs that there are to read.
	CheckBridge(ctx context.Context, c config.Bridge) ([]pipeline.Source, []Finding, error)
	CheckOutput(ctx context.Context, c config.Output) ([]Finding, error)
	// Close ends in bounded time, even with the broker gone.
	Close() error
}

// LogSite is a Site whose messages can be read again. Any other is a Queue or a folder.
type LogSite interface {
	Site
	// Sources returns the logs that hold a topic, one for each partition, in
	// order. On NATS the topic is a subject filter; if no stream holds it and
	// capture is not empty, a stream of that name is created for it.
	Sources(ctx context.Context, topic, capture string) ([]pipeline.Source, error)
}

// SiteMessage is a message for a site's own subject or topic.
type SiteMessage struct {
	Topic   string
	Key     string
	Headers []event.Header
	Body    []byte
	// Unreadable says why a message that was received cannot be decoded. Body then has
	// its bytes as they came, and the bridge rejects it.
	Unreadable string
}

// Bus is a connection to the broker that holds the input and the output.
type Bus interface {
	LogSite
	pipeline.Upgrader // which includes the Appender of the input, and reading both logs

	// Prepare creates what is missing, the input first, unless the settings
	// forbid it. It comes before every other call but Check, and may be repeated.
	// shards is the number recorded in the data folder, or zero. If it is not
	// zero the input has existed, so a missing one is not created: the error
	// wraps pipeline.ErrNoLog.
	Prepare(ctx context.Context, shards int) (Layout, error)
	// Output returns a shard's sink, which creates a deleted output again.
	Output(shard int) pipeline.Sink
	// Bookmark returns the bookmark with this name, which may be any text.
	Bookmark(name string) pipeline.Bookmark
	// Raw returns the raw log of the bridge with this name.
	Raw(bridge string) RawLog
	// Group returns the group that assigns the input's partitions to instances.
	// It is nil where the output itself refuses a second publisher.
	Group() Group
	// Check probes connection, permissions and retention, and changes nothing.
	Check(ctx context.Context) []Finding
}

// CostlyMessages is a Bus of one shard, whose broker spends far more on a message than
// on its bytes. Events are worth packing there.
type CostlyMessages interface {
	// MessageLimit returns the size of the largest message that the input takes, headers
	// included, or zero if the broker cannot be asked.
	MessageLimit(ctx context.Context) int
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

// Found returns a list of one finding.
func Found(severity Severity, remedy, format string, args ...any) []Finding {
	return []Finding{{Severity: severity, What: fmt.Sprintf(format, args...), Remedy: remedy}}
}

// Kept is the finding for an output whose topic the broker stores.
func Kept(topic string) []Finding {
	return Found(OK, "", "the broker keeps %s; only sending can prove that this user may write there", topic)
}
