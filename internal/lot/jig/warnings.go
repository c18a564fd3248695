package jig

import (
	"fmt"
	"math"
	"time"
)

// A jig stands out by its recent reports, so a repaired one is soon cleared.
const (
	// Failures count from minFailures on, if they are at least one report in failureRatio.
	minFailures  = 3
	failureRatio = 10
	// One contradiction can be chance, or the fault of the jig that gave the earlier result.
	minContradictions = 2
	// Shares of disagreements and test times are compared only over at least minTests tests.
	minTests = 20
	// A share of disagreements must be minDeviation standard errors from the other jigs'.
	minDeviation = 4
	// A test time must be slowFactor times the other jigs', and long enough to matter.
	slowFactor = 3
	minSlow    = time.Second
	// A jig is silent after minSilence and silentTests of its own test times, if each jig that
	// has gone on has made missedEach reports meanwhile. After maxSilence it has left the line.
	minSilence  = time.Minute
	maxSilence  = 12 * time.Hour
	silentTests = 5
	missedEach  = 20
)

// recent counts the outcomes in Stats.Recent, and sums the test times.
type recent struct {
	agreed, disagreed, contradicted, failed, waits int
	worked                                         time.Duration
}

func (r *recent) add(s *Stats, sign int) {
	for _, outcome := range s.Recent {
		switch outcome {
		case Agreed:
			r.agreed += sign
		case Disagreed:
			r.disagreed += sign
		case Contradicted:
			r.contradicted += sign
		case Failed:
			r.failed += sign
		}
	}
	r.waits += sign * s.Waits
	r.worked += time.Duration(sign) * s.Worked
}

func (r *recent) results() float64 { return float64(r.agreed + r.disagreed) }

// Warnings says, for each of a line's jigs, what makes it stand out.
func Warnings(jigs []Stats, now time.Time) [][]string {
	var all recent
	for i := range jigs {
		all.add(&jigs[i], 1)
	}
	warnings := make([][]string, len(jigs))
	for i := range jigs {
		if s := &jigs[i]; !s.Others {
			own, rest := recent{}, all
			own.add(s, 1)
			rest.add(s, -1)
			warnings[i] = compare(s, &own, &rest)
		}
		if why := jigs[i].Silence(jigs, now); why != "" {
			warnings[i] = append(warnings[i], why)
		}
	}
	return warnings
}

func compare(s *Stats, own, rest *recent) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if own.failed >= minFailures && own.failed*failureRatio >= len(s.Recent) {
		warn("%d of its last %d reports were failures", own.failed, len(s.Recent))
	}
	if own.contradicted >= minContradictions {
		warn("%d of its last %d reports contradicted other results", own.contradicted, len(s.Recent))
	}
	if n, m := own.results(), rest.results(); min(n, m) >= minTests {
		share, usual := float64(own.disagreed)/n, float64(rest.disagreed)/m
		pooled := float64(own.disagreed+rest.disagreed) / (n + m)
		// A jig that passes everything is suspect too. One that merely disagrees less
		// is not: it may be the sound neighbour of a broken one.
		differs := share >= 2*usual || own.disagreed == 0
		if differs && math.Abs(share-usual) > minDeviation*math.Sqrt(pooled*(1-pooled)*(1/n+1/m)) {
			warn("%.0f%% of its recent results were disagreements, against %.0f%% on the other jigs", 100*share, 100*usual)
		}
	}
	if min(own.waits, rest.waits) >= minTests {
		if usual := rest.worked / time.Duration(rest.waits); s.TestTime() >= max(slowFactor*usual, minSlow) {
			warn("its tests take %v, against %v on the other jigs", s.TestTime().Round(100*time.Millisecond), usual.Round(time.Millisecond))
		}
	}
	return warnings
}

// Silence says how one of a line's jigs has fallen silent, or is empty. A jig
// is not silent for having no work, nor while it holds a test.
func (s *Stats) Silence(jigs []Stats, now time.Time) string {
	quiet := now.Sub(s.Last)
	switch {
	case s.Others || s.ID == (ID{}) || len(s.Holds) > 0:
		return ""
	case s.LastExpiry.After(s.Last) && now.Sub(s.LastExpiry) < maxSilence:
		return "it is silent: its lease ran out, and it has not been heard since"
	case quiet < max(minSilence, silentTests*s.TestTime()) || quiet >= maxSilence:
		return ""
	}
	goneOn := 0
	for i := range jigs {
		if jigs[i].Last.After(s.Last) {
			goneOn++
		}
	}
	if s.Missed < missedEach*max(goneOn, 1) {
		return ""
	}
	return fmt.Sprintf("it has been silent for %v, while other jigs have gone on", quiet.Round(time.Second))
}
