// Package sinks provides the outputs that a pipeline can publish to: a
// JetStream stream, a Kafka topic, a file. Each is a [pipeline.Sink]: it keeps
// a lot's messages in order, and can tell from the output itself how far a
// shard has come, so that a restart repeats nothing.
package sinks
