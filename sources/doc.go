// Package sources provides the logs that a pipeline can read: a JetStream
// stream, a Kafka partition, a file. Each is a [pipeline.Source]: it keeps no
// position and never retries, and it fails rather than read on in a log that
// may have changed.
package sources
