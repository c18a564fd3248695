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
			r := Report{Outcome: Agreed, Wait: b.wait}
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
		if got := Warnings(jigs); len(slices.Concat(got...)) != 1 || !strings.Contains(fmt.Sprint(got[0]), c.want) {
			t.Errorf("seed %d: %+v gives %q", seed, c.behaviour, got)
		}
		play(&jigs[0], sound)
		play(&jigs[0], sound)
		if got := slices.Concat(Warnings(jigs)...); len(got) > 0 {
			t.Errorf("seed %d: after its repair, %+v gives %q", seed, c.behaviour, got)
		}
	}
}
