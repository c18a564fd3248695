package jig

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestOnlyAFaultyJigStandsOut(t *testing.T) {
	const seed = 1
	random := rand.New(rand.NewPCG(seed, 0))
	type behaviour struct {
		fail, disagree, contradict float64
		wait                       time.Duration
	}
	sound := behaviour{fail: 0.01, disagree: 0.2, wait: 2 * time.Second}
	play := func(s *Stats, b behaviour) {
		for range 3 * MaxRecent {
			r := Report{Outcome: Agreed, Wait: time.Hour, Work: b.wait}
			switch x := random.Float64(); {
			case x < b.fail:
				r.Outcome = Failed
			case x < b.fail+b.disagree:
				r.Outcome = Disagreed
			case x < b.fail+b.disagree+b.contradict:
				r.Outcome = Contradicted
			}
			s.Add(&r)
		}
	}
	for _, c := range []struct {
		behaviour
		want string
	}{
		{behaviour{0.3, 0.15, 0, sound.wait}, "reports were failures"},
		{behaviour{0, 0.7, 0, sound.wait}, "were disagreements"},
		{behaviour{0, 0, 0, sound.wait}, "0% of its recent results"},
		{behaviour{0, 0.2, 0.1, sound.wait}, "contradicted other results"},
		{behaviour{0, 0.2, 0, time.Minute}, "take 1m0s, against 2s"},
	} {
		jigs := make([]Stats, 6)
		play(&jigs[0], c.behaviour)
		for i := range jigs[1:] {
			play(&jigs[1+i], sound)
		}
		if got := Warnings(jigs, time.Time{}); len(slices.Concat(got...)) != 1 || !strings.Contains(fmt.Sprint(got[0]), c.want) {
			t.Errorf("seed %d: %+v gives %q", seed, c.behaviour, got)
		}
		play(&jigs[0], sound)
		play(&jigs[0], sound)
		if got := slices.Concat(Warnings(jigs, time.Time{})...); len(got) > 0 {
			t.Errorf("seed %d: after its repair, %+v gives %q", seed, c.behaviour, got)
		}
	}
}

func TestTimeInAQueueIsNotTheJigs(t *testing.T) {
	var s Stats
	var heard time.Time
	requested := time.Unix(1000, 0)
	for i := range 10 { // Ten tests are requested at once, and take 2 s each.
		r := Report{Outcome: Agreed, Wait: time.Duration(i+1) * 2 * time.Second}
		r.Seen = requested.Add(r.Wait)
		r.StartAfter(heard)
		s.Add(&r)
		heard = r.Seen
	}
	if s.TestTime() != 2*time.Second || s.Wait() != 11*time.Second {
		t.Errorf("it takes %v of %v", s.TestTime(), s.Wait())
	}
}

func TestSilence(t *testing.T) {
	now := time.Unix(1e6, 0)
	ago := func(d time.Duration) time.Time { return now.Add(-d) }
	for name, c := range map[string]struct {
		Stats
		silent bool
	}{
		"no work for anyone": {Stats{Last: ago(time.Hour), Missed: 3}, false},
		"left behind":        {Stats{Last: ago(time.Hour), Missed: 100}, true},
		"a short pause":      {Stats{Last: ago(time.Second), Missed: 100}, false},
		"in a long test":     {Stats{Last: ago(time.Hour), Missed: 100, Holds: []Hold{{}}}, false},
		"gone for good":      {Stats{Last: ago(24 * time.Hour), LastExpiry: ago(23 * time.Hour), Missed: 100}, false},
		"lease ran out":      {Stats{Last: ago(2 * time.Second), LastExpiry: ago(time.Second)}, true},
		"back again":         {Stats{Last: ago(time.Second), LastExpiry: ago(2 * time.Second)}, false},
	} {
		c.Name = "J1"
		if why := c.Silence([]Stats{c.Stats, {Last: now}}, now); (why != "") != c.silent {
			t.Errorf("%s: %q", name, why)
		}
	}
}
