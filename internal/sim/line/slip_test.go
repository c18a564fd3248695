package line

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/event"
)

// expectFinding gives an audit its decisions, and wants an error that holds the text, or none for "".
func expectFinding(t *testing.T, name string, a *audit, sequence []event.Decision, want string) {
	t.Helper()
	var err error
	for i, d := range sequence {
		d.Seq = uint64(i + 1)
		err = errors.Join(err, a.observe(d))
		a.release(d)
	}
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want %q", name, err, want)
	}
}

func TestAuditJudgesWhatStandsAfterACorrection(t *testing.T) {
	type decisions = []event.Decision
	revoked := event.Decision{Type: event.CertificateRevoked, Chip: "x4", Reason: event.Corrected}
	failed := event.Decision{Type: event.LotFailed, Reason: event.PromiseBroken}
	lot := fiveChips()
	taken := event.Decision{Type: event.EventRejected, Rejection: &event.Rejection{Payload: encode(lot.probe()).Body}}
	onWrongSize := certified("x4")
	onWrongSize.MaxBad = 1

	for name, c := range map[string]struct {
		kind     slipKind
		sequence decisions
		want     string
	}{
		"put right":              {wrongSize, decisions{onWrongSize, graded("x1", event.Bad), revoked, certified("x1"), graded("x1", event.Good), taken}, ""},
		"a failed lot goes on":   {wrongSize, decisions{failed, request(1, 1, "x1", "x2"), taken}, ""},
		"a bad chip stands":      {wrongSize, decisions{onWrongSize, taken}, "bad chip x4 still stands"},
		"a wrong grade stands":   {wrongSize, decisions{certified("x1"), graded("x2", event.Bad), taken}, "1 wrong grades"},
		"a failure stands":       {wrongSize, decisions{failed, taken}, "keeps its promise"},
		"grades are missing":     {wrongSize, decisions{certified("x1"), {Type: event.LotGraded}, taken}, "only 0 of 5"},
		"the old bound is used":  {wrongSize, decisions{taken, onWrongSize}, "states max_bad 1"},
		"a needless revocation":  {wrongSize, decisions{taken, certified("x1"), revoked}, "nothing has been corrected"},
		"a mistyped chip stands": {wrongSerial, decisions{certified("x2x"), taken}, "x2x was withdrawn"},
		"it is tested again":     {wrongSerial, decisions{taken, request(1, 1, "x1", "x2x")}, `no chip "x2x"`},
		"a pair is tested again": {wrongSerial, decisions{request(1, 1, "x1", "x3"), taken, request(2, 1, "x3", "x1")}, "repeats test 1"},
	} {
		lot.slip = slip{kind: c.kind, at: 2}
		a := newAudit(&lot)
		a.correcting = true
		expectFinding(t, name, a, c.sequence, c.want)
	}
}

func TestTheLineMakesItsSlipAndCorrectsIt(t *testing.T) {
	for kind, want := range map[slipKind][]string{
		wrongResult: {`"a_says":"bad","b_says":"bad"`, `"result.withdrawn","lot":"L","test":1`},
		wrongSerial: {`"chip":"x1x"`, `"chip.withdrawn","lot":"L","chip":"x1x"`, `"chip":"x1"`},
		wrongSize:   {`"chip":"x3","size":3`, `"lot.amended","lot":"L","size":5`, `"chip":"x5","size":5`},
	} {
		lot := fiveChips()
		lot.slip = slip{kind: kind, at: 1, noticed: 1}
		p, first := play{audit: newAudit(&lot)}, request(1, 1, "x2", "x3")
		first.Seq = 1
		if err := p.take([]event.Decision{first}); err != nil {
			t.Fatal(err)
		}
		var sent string
		for p.advance(time.Now()); len(p.unsent) > 0; p.advance(time.Now()) {
			sent, p.unsent = sent+string(p.unsent[0].Body), p.unsent[1:]
		}
		for _, text := range slices.Concat(want, []string{"probe"}) {
			var found bool
			if _, sent, found = strings.Cut(sent, text); !found {
				t.Fatalf("slip %d: %s was not sent in its turn", kind, text)
			}
		}
	}
}

func TestAuditHoldsConfirmationAgainstTheResults(t *testing.T) {
	type decisions = []event.Decision
	confirmed := func(support int, confirmed bool) event.Decision {
		d := certified("x1")
		d.Support, d.Confirmed = support, event.Some(confirmed)
		return d
	}
	var checks decisions
	for i, pair := range [][2]string{{"x1", "x2"}, {"x1", "x3"}, {"x1", "x4"}, {"x1", "x5"}, {"x2", "x3"}, {"x2", "x4"}} {
		checks = append(checks, request(i+1, 1, pair[0], pair[1]))
		checks[i].CrossCheck = true
	}
	for name, c := range map[string]struct {
		sequence decisions
		want     string
	}{
		"confirmed":             {append(checks[:5:5], confirmed(3, true), graded("x5", event.Bad)), ""},
		"too many cross-checks": {checks, "at most 5"},
		"an invented support":   {decisions{confirmed(4, true)}, "only 2 tests have passed"},
		"too little support":    {decisions{confirmed(2, true)}, "needs 3"},
		"not confirmed":         {decisions{confirmed(3, false)}, "is not confirmed"},
		"one tester's word":     {decisions{confirmed(3, true), graded("x4", event.Bad)}, "second opinion"},
	} {
		lot := fiveChips()
		a := newAudit(&lot)
		a.passes, a.failures = 2, []int{0, 0, 0, 1, 2}
		expectFinding(t, name, a, c.sequence, c.want)
	}
}
