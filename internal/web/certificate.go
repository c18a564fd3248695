package web

import (
	"fmt"
	"net/http"
	"regexp"
	"time"
	"unicode/utf8"

	"example.com/bcestream/internal/lot"
)

// Certificate is what the page and "streamer explain --certificate" print. Its
// text is bounded, so that it fits one sheet of paper.
type Certificate struct {
	Row
	Line  string `json:"line"`
	Title string `json:"title"`
	// Statement is the claim, with its condition.
	Statement string `json:"statement"`
	Facts     []Fact `json:"facts"`
	Why       string `json:"why"`
	// Assumptions are what must be true for the claim to hold.
	Assumptions []string `json:"assumptions"`
	// Findings are the disputes, contradictions and later changes. It is empty if there are none.
	Findings []string `json:"findings"`
	// Verify says how to check the certificate, with Command unless the lot is archived.
	Verify  string `json:"verify"`
	Command string `json:"command,omitempty"`
}

// Fact is a line of a certificate's table.
type Fact struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Each kind of finding is quoted so many times at most, and in so many characters.
const (
	quotedFindings = 3
	findingsRoom   = 450
)

func (q *request) certificate(l *lot.Lot) error {
	c := Certificate{Row: q.row(l.Summary()), Line: q.backend.Line}
	s := &c.Summary
	c.Stale = !q.held
	if s.Chip == "" {
		return refuse(http.StatusNotFound, "no_certificate", "lot %q has no certificate. %s", s.ID, c.Outcome)
	}
	step, err := certifyingStep(l, s)
	if err != nil {
		return err
	}
	if c.Findings, err = findings(l, &c.Row); err != nil {
		return err
	}
	c.Title, c.Statement = claim(s)
	c.Facts, c.Why, c.Assumptions = facts(&c, step), grounds(s, step), assumptions(s)
	c.Verify, c.Command = howToVerify(s)
	writeJSON(q.w, http.StatusOK, c)
	return nil
}

func claim(s *lot.Summary) (title, statement string) {
	if s.State == lot.Revoked {
		return "Revoked certificate", "This certificate is void. Do not use the chip as a good one."
	}
	return "Certificate of a good chip", fmt.Sprintf("This chip is good, provided that the lot holds at most %s.", count(s.Bound, "bad chip"))
}

func facts(c *Certificate, certified *lot.Step) (list []Fact) {
	add := func(name, format string, args ...any) { list = append(list, Fact{name, fmt.Sprintf(format, args...)}) }
	date := func(name string, t time.Time) {
		if !t.IsZero() {
			add(name, "%s UTC", timeCell(t))
		}
	}
	add("Line", "%s", c.Line)
	add("Strategy", "%s", method(&c.Summary))
	add("Tests", "%d, in a lot of %s", c.Tests, count(lotSize(&c.Summary), "chip"))
	date("Opened", c.OpenedAt)
	if certified != nil {
		date("Certified", certified.Time)
	} else if !c.Grade {
		date("Certified", c.EndedAt)
	}
	if c.State == lot.Revoked {
		date("Revoked", c.EndedAt)
	} else if c.Grade {
		date("Graded", c.EndedAt)
	}
	date("Printed", time.Now())
	if c.Grade && c.State != lot.Revoked {
		add("Grades", "%d good, %d bad, %d ungraded", c.Good, c.Bad, c.Ungraded)
	}
	return list
}

func assumptions(s *lot.Summary) []string {
	return []string{
		fmt.Sprintf("The lot holds at most %s. The line states this bound, and the tests cannot confirm it.", count(s.Bound, "bad chip")),
		"The jig reported each verdict correctly.",
		"A good chip always judges another correctly, and no chip changed while the lot was tested.",
	}
}

func findings(l *lot.Lot, r *Row) ([]string, error) {
	list := []string{}
	add := func(on bool, format string, args ...any) {
		if on {
			list = append(list, fmt.Sprintf(format, args...))
		}
	}
	quote := func(texts []string) {
		room := findingsRoom
		for _, text := range texts {
			room -= utf8.RuneCountInString(text)
			add(room >= 0, "%s", text)
		}
	}
	add(r.Stale, "The instance that printed this is not up to date with the lot, which may have changed since.")
	add(r.ChipRemoved, "The certified chip has since been removed from the lot.")
	add(r.State == lot.Grading, "Grading is still under way, and can still revoke this certificate.")
	add(r.NearBound, "The tests suggest that the lot is near its bound, or over it.")

	disputes, err := l.Disputes(1, quotedFindings)
	add(r.Disputed > 0, "%s disputed by a later one for the same chips.", countIs(r.Disputed, "result"))
	quote(each(disputes, tellDispute))
	return list, err
}

var shellWord = regexp.MustCompile(`^\w[\w./:+-]{0,39}$`)

func howToVerify(s *lot.Summary) (text, command string) {
	if s.Archived {
		return "The lot is archived, so the service no longer has its tests. Evidence that was saved earlier can be checked with streamer verify.", ""
	}
	id := "LOT"
	if shellWord.MatchString(s.ID) {
		id = s.ID
	}
	return "Save the lot's evidence while the service has it. The check needs no service, and exits with 0 only if the tests support this certificate.",
		fmt.Sprintf("streamer explain %s --json > evidence.json && streamer verify evidence.json", id)
}
