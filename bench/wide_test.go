package main

import (
	"testing"
	"time"
)

func TestAnEntryIsFlaggedOnlyIfItOutgrowsItsJob(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		why    string
		growth int
		times
		steep bool
	}{
		{"in proportion", 10, times{1 * ms, 100 * ms, 1200 * ms}, false},
		{"with the square", 10, times{1 * ms, 100 * ms, 10_000 * ms}, true},
		{"with the square, behind a slow start", 10, times{500 * ms, 510 * ms, 1500 * ms}, true},
		{"noise in a time that is nearly all start-up", 10, times{30 * ms, 29 * ms, 45 * ms}, false},
		{"not at all", 1, times{20 * ms, 20 * ms, 25 * ms}, false},
		{"in proportion, though the job does not", 1, times{1 * ms, 2 * ms, 20 * ms}, true},
	} {
		if got := (entry{growth: c.growth}).tooSteep(c.times); got != c.steep {
			t.Errorf("%s: flagged is %t", c.why, got)
		}
	}
}

func TestAShardDecidesEachFeatureAsItWasRecorded(t *testing.T) {
	var s script
	for _, f := range features {
		before := len(s.want)
		if f.play(&s, f.name, 101); len(s.want) < before+2 {
			t.Errorf("%s causes %d decisions", f.name, len(s.want)-before)
		}
	}
	runShard(t, &s)
}
