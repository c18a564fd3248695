// Package pipeline turns an ordered log of events into published decisions, and
// survives a crash at any point. It knows no broker.
//
//	Source → follower → intake → one synced batch → publisher → Sink
//	                   (decode,  (lots, position,  ↘
//	                    decide)   outbox)           forwarder → Appender
//
// One rule carries every promise: decisions are a function of the log. A crash
// is repaired by reading on from the checkpoint and a lost disk by reading the
// log again, and two processes that follow one log hold identical messages, so
// it does not matter which of them publishes.
//
// There are three kinds of trouble. Bad input becomes event.rejected. An outage
// is retried for ever and shows in [Shard.Status]. A log that contradicts the
// checkpoint, or a damaged checkpoint, ends [Shard.Run] with an error.
//
// [Replay] runs all this over a log that ends, such as a file, and is the place to
// start. [NewShard] runs it for good, on a broker's log.
package pipeline
