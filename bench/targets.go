package main

import (
	"fmt"
	"math"
	"strings"
)

type target struct {
	what string
	estimate
	limit   float64
	atLeast bool
}

// estimate is a figure and, for a ratio of several rounds, twice its standard error.
type estimate struct{ value, margin float64 }

func (e estimate) String() string {
	if !(e.margin >= e.value/200) {
		return rounded(e.value)
	}
	return fmt.Sprintf("%s ± %.2g", rounded(e.value), e.margin)
}

func (r results) targets() []target {
	worst := func(m metric) estimate { return estimate{value: r.spread("nats-open-lots", streamerSide, m).most} }
	return []target{
		{"backlog rate on JetStream ÷ the relay's", r.ratio("nats-backlog", throughput, streamerSide, relaySide), 0.5, true},
		{"backlog rate through a NATS bridge ÷ a native one's", r.ratio("nats-bridge", throughput, natsBridgeSide, streamerSide), 0.6, true},
		{"the same with a site's rules", r.ratio("nats-bridge", throughput, siteBridgeSide, streamerSide), 0.6, true},
		{"CPU of `replay` through a bridge ÷ a native one's", r.ratio("file-replay", commandCost, siteFileSide, nativeFileSide), 2, false},
		{"CPU of `map` ÷ a native `replay`'s", r.ratio("file-replay", commandCost, mappedFileSide, nativeFileSide), 2, false},
		{"rate of 32 HTTP callers ÷ one's", r.ratio("embedded-callers", tripRate, httpJigsSide, httpJigSide), 8, true},
		{"CPU of `plan` for 1,001 chips ÷ 98f1f7e's", r.ratio("plan-usual", commandCost, commandSide, r.release("plan-usual")), 0.2, false},
		{"the same for 1,000,000 chips", r.ratio("plan-huge", commandCost, commandSide, r.release("plan-huge")), 0.2, false},
		{"`/api/tests?limit=1` with ten times the open lots", r.ratio("embedded-tests", tripMedian, tenfoldEmbeddedSide, embeddedSide), 1.5, false},
		{"CPU to refuse each arrival of a sampled lot of ten times the chips", r.ratio("file-refusal", commandCost, tenfoldCommandSide, commandSide), 10, false},
		{"bytes on the embedded broker's disk for each event", estimate{value: r.spread("embedded-disk", embeddedSide, brokerDisk).median}, 150, false},
		{"idle round trip on JetStream ÷ the relay's", r.ratio("nats-idle", tripMedian, streamerSide, relaySide), 2, false},
		{"idle round trip over HTTP ÷ a NATS client's", r.ratio("embedded-idle", tripMedian, httpJigSide, natsJigSide), 2, false},
		{"idle round trip through MQTT ÷ a NATS client's", r.ratio("mqtt-idle", tripMedian, mqttJigSide, streamerSide), 4, false},
		{"backlog rate of an MQTT bridge ÷ a NATS bridge's", r.ratio("mqtt-backlog", throughput, mqttBridgeSide, natsBridgeSide), 0.1, true},
		{"backlog rate on Kafka with two shards ÷ tuned exactly-once Streams'", r.ratio("kafka-backlog", throughput, shardedSide, peerTuned), 2, true},
		{"idle round trip on Kafka ÷ default Streams'", r.ratio("kafka-idle", tripMedian, streamerSide, peerDefault), 1.0 / 20, false},
		{"idle round trip on Kafka ÷ tuned exactly-once Streams'", r.ratio("kafka-idle", tripMedian, streamerSide, peerIdle), 1.0 / 3, false},
		{"peak memory ÷ default Streams'", r.ratio("kafka-backlog", peakMemory, streamerSide, peerDefault), 0.25, false},
		{"peak memory ÷ tuned exactly-once Streams'", r.ratio("kafka-backlog", peakMemory, streamerSide, peerTuned), 0.25, false},
		{"% of their time that 8 jigs test, at 100 ms a test", estimate{value: r.spread("pool-busy", poolSide, busyShare).median}, 95, true},
		{"claim among 100,000 open lots ÷ among 1,000", r.ratio("pool-claims", tripMedian, manyLotsSide, fewLotsSide), 1.2, false},
		{"peak MB with the open lots, worst round", worst(peakMemory), 256, false},
		{"ms from restart to first decision, worst round", worst(restartTime), 1000, false},
		{"CPU per event with ten times the lots", r.ratio("kafka-lots", ownCost, tenfoldSide, streamerSide), 1.6, false},
		{"CPU per event with ten times the depth", r.ratio("kafka-depth", ownCost, tenfoldSide, streamerSide), 1.3, false},
		{"CPU per event when tracing 1%, on JetStream", r.ratio("nats-tracing", ownCost, tracedSide, streamerSide), 1.05, false},
		{"CPU per event when tracing 1%, on Kafka", r.ratio("kafka-tracing", ownCost, tracedSide, streamerSide), 1.05, false},
	}
}

// release finds the side that --against has added for the release 98f1f7e, by its file's name.
func (r results) release(workload string) side {
	for name := range r[workload] {
		if strings.Contains(name, "98f1f7e") {
			return side{name: name}
		}
	}
	return side{}
}

// ratio divides one side's figure by another's round by round, which cancels the machine's
// drift. It gives the geometric mean of those ratios, or NaN if there were no rounds.
func (r results) ratio(workload string, m metric, over, under side) estimate {
	a, b := r[workload][over.name], r[workload][under.name]
	rounds := min(len(a), len(b))
	var sum, squares float64
	for i := range rounds {
		x := math.Log(a[i][m] / b[i][m])
		sum, squares = sum+x, squares+x*x
	}
	n := float64(rounds)
	mean := math.Exp(sum / n)
	return estimate{mean, 2 * mean * math.Sqrt((squares-sum*sum/n)/(n-1)/n)}
}
