package line

import (
	"fmt"
	"strings"
	"time"

	"example.com/bcestream/event"
)

// Summary is the state of a run. Its counts are of lots that have ended with
// every promise of the service kept.
type Summary struct {
	Traffic
	Lots int
	// Each of the Lots is certified rightly, or else in one of these three.
	CertifiedWrongly, Failed, Revoked int

	Capped    int // lots that the yield alone would have given too many bad chips
	OverBound int // lots that were left with too many

	Tests, WrongResults, CrossChecks, Contradictions int
	Slips, Reissued, Abandoned                       int
	// The grades of a revoked lot are void. Only its wrong ones are counted, apart.
	Graded, GradedWrongly, WrongButRevoked int

	Elapsed time.Duration
	Silence time.Duration // since anything last moved
}

// misleads reports whether the lot ended with a wrong certificate or grade in force.
func (r Result) misleads() bool {
	return r.End.Type != event.CertificateRevoked && (r.WrongCertificate || r.WrongGrades > 0)
}

func (s *Summary) add(r Result, capped, overBound bool) {
	s.Lots++
	switch {
	case r.End.Type == event.LotFailed:
		s.Failed++
	case r.End.Type == event.CertificateRevoked:
		s.Revoked++
		s.WrongButRevoked += r.WrongGrades
		r.Graded, r.WrongGrades = 0, 0
	case r.WrongCertificate:
		s.CertifiedWrongly++
	}
	if capped {
		s.Capped++
	}
	if overBound {
		s.OverBound++
	}
	s.Tests += r.Tests
	s.WrongResults += r.WrongResults
	s.Slips += r.Slips
	s.Reissued += r.Reissued
	s.Abandoned += r.Abandoned
	s.CrossChecks += r.CrossChecks
	s.Contradictions += r.Contradictions
	s.Graded += r.Graded - r.WrongGrades
	s.GradedWrongly += r.WrongGrades
}

// String returns the summary as a few lines of text.
func (s Summary) String() string {
	var b strings.Builder
	row := func(name string, count int, remark string) {
		fmt.Fprintf(&b, "%-23s %s%s\n", name, Number(count), remark)
	}
	ifAny := func(name string, count int, remark string) {
		if count > 0 {
			row(name, count, remark)
		}
	}
	row("lots certified rightly", s.Lots-s.CertifiedWrongly-s.Failed-s.Revoked, " in "+s.Elapsed.Round(time.Millisecond).String())
	ifAny("lots certified WRONGLY", s.CertifiedWrongly, "")
	ifAny("lots failed", s.Failed, "")
	ifAny("certificates revoked", s.Revoked, "")
	ifAny("chips graded rightly", s.Graded, "")
	ifAny("chips graded WRONGLY", s.GradedWrongly, "")
	ifAny("wrong grades revoked", s.WrongButRevoked, "")
	if s.Lots > 0 {
		row("tests", s.Tests, fmt.Sprintf(" (%.1f per lot)", float64(s.Tests)/float64(s.Lots)))
	}
	ifAny("wrong results", s.WrongResults, "")
	ifAny("slips corrected", s.Slips, "")
	ifAny("lots decided anew", s.Reissued, " (after a correction had revoked their certificate)")
	ifAny("tests abandoned", s.Abandoned, " (by a jig that left the pool)")
	ifAny("cross-checks", s.CrossChecks, "")
	ifAny("results contradicted", s.Contradictions, "")
	rate := float64(s.Events) / max(s.Elapsed.Seconds(), 1e-3)
	row("events sent", int(s.Events), " ("+Number(int(rate))+" per second)")
	row("decisions received", int(s.Decisions), " (and "+Number(int(s.Repeats))+" repeats)")
	ifAny("lots capped", s.Capped, " (the yield gave more than max_bad bad chips; the surplus was made good)")
	ifAny("lots over their bound", s.OverBound, "")
	return b.String()
}
