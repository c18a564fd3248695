// Package e2e tests the built binary against real brokers. The tests are small
// by default, and flags scale them up:
//
//	-full         1,000 lots on NATS and 500 on Kafka, with more kills
//	-failovers N  that many failovers on each bus; -v shows the pauses
//	-kafka 1|3    so many nodes of Apache Kafka, started by scripts/kafka, in
//	              place of the in-process broker
package e2e
