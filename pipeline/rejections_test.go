package pipeline_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

func TestOneMessageGivesAtMost100RejectionsAndOneThatCountsTheRest(t *testing.T) {
	// The decoder rejects the first of each two, and the lot the second.
	const two = `7,{"type":"chip.arrived","lot":"L","chip":"x","size":5},`
	const first, second = `{"type":"chip.arrived","lot":"L","chip":"x","size":3}`, `{"type":"chip.arrived","lot":"L","chip":"y"}`
	messages := []string{first, "[" + strings.Repeat(two, 150) + second + "]", "[" + strings.Repeat("7,", 99) + "7]"}

	for rules, want := range map[event.Rules]int{event.Rules2: 401, event.NewestRules: 202} {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(messages...)
		in.Finish()
		result, err := pipeline.Replay(t.Context(), pipeline.ReplayOptions{Source: in, Sink: out.Sink(0), Rules: rules})
		got := out.Messages()
		if err != nil || result.Rejected != 400 || len(got) != want {
			t.Fatalf("rules %d: %d messages, %+v, %v", rules, len(got), result, err)
		}
		if rules == event.NewestRules && (got[100].Type != event.TestRequested || !strings.Contains(string(got[101].Body), "200 more")) {
			t.Errorf("after the first 100:\n%s\n%s", got[100].Body, got[101].Body)
		}
	}

	synctest.Test(t, func(t *testing.T) {
		l := newLine(t)
		l.mark("3")
		l.logs[0].Append(messages...)
		l.logs[0].Append(messages[1], messages[1], messages[1])
		if inside := decideInPieces(t, rand.New(rand.NewPCG(1, 0)), l.logs[0], 1, 3); inside == 0 {
			t.Error("no stop fell inside a record")
		}
	})
}
