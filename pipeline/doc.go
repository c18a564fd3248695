// Package pipeline turns an ordered log of events into published decisions, and
// survives a crash at any point. It knows no broker.
//
//	Source → follower → intake → one synced batch → publisher → Sink
//	                   (decode,  (lots, cursor,    ↘
//	                    decide)   outboxes)         forwarder → Appender
//
// Decisions are a deterministic function of the log. A crash is repaired by reading
// on from the checkpoint, and a lost checkpoint by reading the log again. Two processes
// that follow one log hold identical messages, so it does not matter which of them
// publishes: each skips what the Sink already holds.
//
// # Use
//
// [Replay] decides a log that ends, such as a file, and is the place to start.
//
// To run for good, open a checkpoint.Store, and give it to [NewShard] with a [Source]
// and a [Sink]. Packages sources and sinks have those for JetStream and Kafka, and
// package pipelinetest tests your own. [Shard.Run] works until its context ends. For
// a standby, run a second process with a store of its own. A log with several
// partitions needs a shard for each, and an [Appender] to take events to their lots'
// home shards. A shard with a [Mapper] in place of a Sink only translates and forwards.
//
// NewShard and Replay differ in two defaults, which cannot change since they would
// change what an existing log gives. Without a Prefix, a shard's decisions have the
// source "/streamer/" and Replay's "/streamer/chips". Without Rules, a shard begins
// under event.Rules1 and Replay under the newest.
//
// # Trouble
//
// Bad input becomes event.rejected. An outage is retried for ever and shows in
// [Shard.Status], while a full outbox applies backpressure. [ErrLogChanged],
// [ErrNewerRules] and a damaged checkpoint end Run; [Recover] is for the first.
package pipeline
