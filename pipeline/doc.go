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
// home shards. [NewForwardingShard] makes a shard that only maps and forwards.
//
// # Trouble
//
// Bad input becomes event.rejected. An outage is retried for ever and shows in
// [Shard.Status], while a full outbox applies backpressure. [ErrLogChanged],
// [ErrNewerRules] and a damaged checkpoint end Run. [CheckLog] finds a changed log
// without running a shard. To go on after one, a store with home shards needs [Recover],
// and a forwarding shard alone needs [SkipChange].
package pipeline
