// Package faultsim runs the real pipeline on real Pebble in a world where
// everything else fails, and judges what comes out. One seed chooses the world,
// the faults and the order of every step; docs/testing.md says how to run it.
//
// [Log], [Output] and [Bookmark] are a bus in memory, and also serve plain tests.
// The line that makes the events, and the model that judges the decisions, know
// only the JSON of the contract: they share no code with the lot logic. One check alone
// has the product as its reference: that the output equals what an undisturbed process decides.
//
// The bus is like JetStream (one shard, a stale writer refused, no repeat allowed) or like
// Kafka (several shards, a consumer group, identical repeats allowed). Caches, batches and
// outboxes range down to almost nothing, so that records span commits.
//
// A seed replays because the stages run one at a time, Pebble flushes and compacts only between
// steps, and a disk fault is chosen by the operation's name rather than by its turn. The store's
// random id, the shape of Pebble's skip lists and the moment at which Pebble deletes an old file
// are not replayed, and must not steer a run.
//
// A broker here that loses messages, or is created again, also breaks its connections. A changed
// input and a damaged store end the service, so pipeline and checkpoint test those by themselves.
package faultsim
