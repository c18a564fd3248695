// Package checkpoint keeps the streamer's state in Pebble: each lot's candidate,
// stack and tests, each shard's position in its log, and the outbox of messages
// that wait for the bus.
//
// A shard's changes to all three commit in one synced batch, so after any crash
// they agree: the store holds exactly the lots and messages that follow from
// the log up to the position. Opening a store reads no lot, and the memory used
// grows neither with the number of lots nor with their size.
//
// A program that runs a pipeline needs only [Open], [Store.Close] and, for a
// backup, [Store.CopyTo]. The pipeline writes through a [Shard]. The other names
// serve this module's line view and commands, and may change in any release.
package checkpoint
