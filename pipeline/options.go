package pipeline

import (
	"log/slog"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/telemetry"
)

// Options describes a home shard, which decides lots.
type Options struct {
	// Name is the shard's key in Store.
	Name   string
	Store  *checkpoint.Store
	Source Source

	// Sink takes the decisions of shard Index, one of Shards.
	Sink          Sink
	Index, Shards int
	// Appender takes the events of lots whose home is another shard.
	Appender Appender
	// Prefix names the decisions' CloudEvents source. Empty means "chips".
	Prefix string

	// Rules are in force from the start of the log until a marker in it names newer
	// ones; see RulesHeader. They must be the same whenever a log is read. Zero means
	// event.NewestRules, so name them for a log that a later release may read again.
	// With event.Rules1 the log's first marker may name others, so a shard that has
	// read nothing looks ahead to it. That is how a service's input is read.
	Rules event.Rules
	// Upgrader, if not nil, is used to append a marker of the newest rules. The shard
	// is not ready until it has read one, unless an older instance is running. If nobody
	// has decided the log, the marker also puts the events before it under those rules.
	Upgrader Upgrader
	// Receipts, if not nil, learns what each record caused once that is committed.
	Receipts *Receipts

	Runtime
}

// ForwardingOptions describes a forwarding shard, which maps records and sends them on.
type ForwardingOptions struct {
	// Name is the shard's key in Store.
	Name   string
	Store  *checkpoint.Store
	Source Source
	// Tolerant lets the shard warn and read on when its log changes.
	Tolerant bool

	Mapper Mapper
	// Appender takes the Mapper's messages: at most AppendLimit in a call, or
	// MaxPublish if that is zero.
	Appender    Appender
	AppendLimit int
	// ReadAhead sends nothing until the shard has caught up with its log, or can take no
	// more in. It is for an Appender that drops what later records have made void.
	ReadAhead bool

	Runtime
}

// Runtime says how one instance runs a shard of either kind. All of it is optional,
// and none of it changes a decision.
type Runtime struct {
	Log *slog.Logger
	// Bookmark lets several instances share the forwarding. Instance names this one.
	Bookmark Bookmark
	Instance string
	// Owns says whether it is this instance's turn to publish and forward. If it
	// is nil, an instance takes its turn when the work is left undone.
	Owns func() bool
	// Hold pauses intake for as long as it returns an error.
	Hold func() error
	// MaxOutbox pauses intake while so many messages wait. Zero means 250,000.
	// Decisions that this instance may not send yet are bounded by Hold alone.
	MaxOutbox uint64
	// Recorder is given the shard's spans and metrics. Its type is internal, so only
	// this module's service can set it.
	Recorder *telemetry.Recorder
}
