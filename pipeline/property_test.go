package pipeline_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// eachSimulatedLog runs a test on the first home log of some simulations: lots
// of every kind, with late, repeated and rejected events.
func eachSimulatedLog(t *testing.T, test func(t *testing.T, dice *rand.Rand, log *faultsim.Log, shards int)) {
	for n := range uint64(max(*seeds, 4)) {
		seed := *firstSeed + n
		input := simulate(t, seed, false).Input
		t.Run(fmt.Sprint("log of seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0)), input[0].Copy(), len(input)) })
		})
	}
}

func decideCalmly(t *testing.T, log *faultsim.Log, shards int) []pipeline.Message {
	t.Helper()
	messages, err := faultsim.Decide(log, 0, shards)
	if err != nil || len(messages) == 0 {
		t.Fatalf("%d messages, error %v", len(messages), err)
	}
	return messages
}

// decideInPieces stops the shard after a few commits at most, again and again,
// with other sizes each time. It returns how many stops fell inside a record.
func decideInPieces(t *testing.T, dice *rand.Rand, log *faultsim.Log, shards, commits int) (inside int) {
	t.Helper()
	want, out := decideCalmly(t, log, shards), faultsim.NewStream()
	log.Finish()
	m := newMachine(t, pipeline.Options{Source: log, Shards: shards, Appender: faultsim.Input{faultsim.NewLog("elsewhere", false)}})
	for m.shard == nil || m.shard.Status().Position < log.End() {
		records, left := 1<<dice.IntN(9), 2+dice.IntN(commits)
		log.Limit = func() int { return records }
		m.store.CacheBytes, m.store.BatchBytes = 1<<dice.IntN(22), 1<<(8+dice.IntN(9))
		m.options.Sink = out.Sink(0)
		m.options.Hold = func() error {
			if left--; left < 0 {
				return context.Canceled
			}
			return nil
		}
		m.start().stop()
		if (pipeline.Probe{Shard: m.shard}).Durable().Partial {
			inside++
		}
	}
	if got := out.Messages(); !reflect.DeepEqual(got, want) {
		t.Errorf("%d messages that differ from the %d of one undisturbed run", len(got), len(want))
	}
	return inside
}

func TestTheSameLogGivesTheSameBytes(t *testing.T) {
	eachSimulatedLog(t, func(t *testing.T, dice *rand.Rand, log *faultsim.Log, shards int) {
		decideInPieces(t, dice, log, shards, 6)
	})
}

func TestOneEventCanSpanCommitsAndRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The bound comes last, and sets off the certificate and thousands of grades.
		const chips = 4001
		var events []string
		for i := range chips {
			if i > 0 {
				events = append(events, fmt.Sprintf(`{"type":"test.completed","lot":"L","a":"x0","b":"x%d","a_says":"g","b_says":"g"}`, i))
			}
			events = append(events, fmt.Sprintf(`{"type":"chip.arrived","lot":"L","chip":"x%d"}`, i))
		}
		log := faultsim.NewLog("IN", true)
		log.Append(`{"type":"lot.opened","lot":"L","grade":true}`)
		for some := range slices.Chunk(events, 100) {
			log.Append(strings.Join(some, "\n"))
		}
		log.Append(fmt.Sprintf(`{"type":"lot.closed","lot":"L","size":%d}`, chips), `{"type":"lot.archived","lot":"L"}`)

		want := decideCalmly(t, log, 1)
		if last := want[len(want)-1]; len(want) != chips+2 || last.Type != event.LotGraded || last.Stamp.Cause != want[0].Stamp.Cause {
			t.Fatalf("%d messages, from %s to %s", len(want), want[0].Body, last.Body)
		}
		if inside := decideInPieces(t, rand.New(rand.NewPCG(*firstSeed, 0)), log, 1, 3); inside == 0 {
			t.Error("no stop fell inside a record")
		}
	})
}

func TestRepeatedEventsPublishNoFurtherDecision(t *testing.T) {
	// A repeat may be rejected, and it moves the records' times.
	decisions := func(messages []pipeline.Message) (data []string) {
		for _, m := range messages {
			if _, body, _ := bytes.Cut(m.Body, []byte(`"data":`)); m.Type != event.EventRejected {
				data = append(data, string(m.Type)+string(body))
			}
		}
		return data
	}
	eachSimulatedLog(t, func(t *testing.T, dice *rand.Rand, log *faultsim.Log, shards int) {
		var once, echoes []pipeline.Message
		for i, r := range log.Records() {
			once = append(once, pipeline.Message{Headers: r.Headers, Body: r.Value})
			echoes = append(echoes, once[i], once[i], once[dice.IntN(i+1)])
		}
		echoing := faultsim.NewLog("IN", true)
		_ = faultsim.Input{echoing}.Append(t.Context(), append(echoes, once...))
		if got, want := decisions(decideCalmly(t, echoing, shards)), decisions(decideCalmly(t, log, shards)); !slices.Equal(got, want) {
			t.Errorf("%d decisions with repeats, which differ from the %d without", len(got), len(want))
		}
	})
}
