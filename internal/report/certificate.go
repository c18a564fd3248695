package report

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report/terminal"
)

// Certificate is what the page and "streamer explain --certificate" print. Its
// text is bounded, so that it fits one sheet of paper.
type Certificate struct {
	Standing
	Line  string `json:"line"`
	Title string `json:"title"`
	// Statement is the claim, with its condition.
	Statement string `json:"statement"`
	Facts     []Fact `json:"facts"`
	Why       string `json:"why"`
	// Assumptions are what must be true for the claim to hold.
	Assumptions []string `json:"assumptions"`
	// Findings are the disputes, contradictions, corrections and later changes. It is empty if there are none.
	Findings []string `json:"findings"`
	// Key is the fingerprint of the key that signs the evidence. Digest is that of the evidence
	// as it is now, and absent once the lot is archived.
	Key    string `json:"key"`
	Digest string `json:"digest,omitempty"`
	// Verify says how to check the certificate, with Command unless the lot is archived.
	Verify  string `json:"verify"`
	Command string `json:"command,omitempty"`
}

// Issuer is the instance that prints a certificate.
type Issuer struct {
	Line string
	URL  string // as the caller has reached it
	Key  string // the fingerprint of its signing key
}

// Fact is a line of a certificate's table.
type Fact struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Each kind of finding is quoted so many times at most, and in so many characters.
const (
	quotedFindings = 3
	findingsRoom   = 350
)

// NewCertificate words the certificate of a lot that has certified a chip.
func NewCertificate(l *lot.Lot, stale bool, issuer Issuer, digest evidence.Digest) (Certificate, error) {
	c := Certificate{Standing: NewRow(l.Summary(), stale).Standing, Line: issuer.Line, Key: issuer.Key}
	s := &c.Summary
	step, err := certifyingStep(l, s)
	if err != nil {
		return c, err
	}
	c.Title, c.Statement = claim(s)
	c.Facts, c.Why, c.Assumptions = facts(&c, step), grounds(s, step), assumptions(s)
	chip, known, err := l.Fate(s.Chip)
	if err != nil {
		return c, err
	} else if known && l.CountsInsertions() {
		limit := when(s.MaxInsertions > 0, fmt.Sprintf(", of at most %d", s.MaxInsertions))
		c.Facts = append(c.Facts, Fact{"Insertions", fmt.Sprintf("%d of this chip%s", chip.Insertions, limit)})
	}
	if c.Verify, c.Command = howToVerify(s, issuer); !s.Archived {
		c.Digest = digest.String()
	}
	c.Findings, err = findings(l, &c.Standing)
	return c, err
}

func claim(s *lot.Summary) (title, statement string) {
	condition := fmt.Sprintf("provided that the lot holds at most %s.", count(s.Bound, "bad chip"))
	if unconfirmed(s) {
		condition += " This is not confirmed on the jig."
	}
	if s.HasContradiction() {
		condition += " Not every result agrees: see the findings."
	}
	switch {
	case s.State == lot.Revoked:
		return "Revoked certificate", "This certificate is void. Do not use the chip as a good one."
	case s.Risk > 0:
		return "Certificate at a stated risk", fmt.Sprintf("A random sample shows this chip to be good, with a risk of at most %s that it is not, %s", Chance(s.Risk), condition)
	}
	return "Certificate of a good chip", "This chip is good, " + condition
}

func facts(c *Certificate, certified *lot.Step) (list []Fact) {
	add := func(name, format string, args ...any) { list = append(list, Fact{name, fmt.Sprintf(format, args...)}) }
	date := func(name string, t time.Time) {
		if !t.IsZero() {
			add(name, "%s UTC", timeCell(t))
		}
	}
	add("Line", "%s", c.Line)
	add("Strategy", "%s; rules %d", method(&c.Summary), c.Rules)
	add("Tests", "%d, in a lot of %s", c.Tests, count(lotSize(&c.Summary), "chip"))
	if unconfirmed(&c.Summary) {
		add("Confirmed", "no")
	} else if c.Confirmed != nil && c.State != lot.Revoked {
		add("Confirmed", "yes, with a support of %s", count(c.Support, "chip"))
	}
	date("Opened", c.OpenedAt)
	if certified != nil && c.CertifiedAt.IsZero() {
		date("Certified", certified.Time)
	} else {
		date("Certified", certifiedAt(&c.Summary))
	}
	date("Printed", time.Now())
	if c.Grade && c.State != lot.Revoked {
		add("Grades", "%d good, %d bad, %d ungraded", c.Good, c.Bad, c.Ungraded)
	}
	return list
}

// certifiedAt is zero if the lot has no certificate, or was graded in format 1.
func certifiedAt(s *lot.Summary) time.Time {
	if s.CertifiedAt.IsZero() && s.Chip != "" && !s.Grade {
		return s.EndedAt
	}
	return s.CertifiedAt
}

func assumptions(s *lot.Summary) []string {
	jig := "The jig reported each verdict correctly."
	if s.JigError > 0 {
		jig = fmt.Sprintf("Each result is wrong with a chance of at most %s, independently of the others.", Chance(s.JigError))
	} else if s.Strategy == event.Spider && s.Risk == 0 {
		jig = fmt.Sprintf("If the jig erred, bad chips and wrong results together number at most %d. Grades need every result to be right.", s.Bound)
	}
	list := []string{
		fmt.Sprintf("The lot holds at most %s. The line states this bound, and the tests cannot confirm it.", count(s.Bound, "bad chip")),
		jig, "A good chip always judges another correctly, and no chip changed while the lot was tested.",
	}
	if s.Risk > 0 {
		list = append(list, "Nobody arranged the chips to suit the draw, which follows from the lot's id.")
	}
	return list
}

func findings(l *lot.Lot, r *Standing) ([]string, error) {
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
	add(r.State == lot.Revoked, "The certificate was revoked after it had been given.")
	add(unconfirmed(&r.Summary), "%s", tellConfirmation(&r.Summary))
	add(revokedEarlier(&r.Summary) > 0, "%s", tellRevokedEarlier(&r.Summary))
	add(r.ChipRemoved, "The certified chip has since been removed from the lot.")
	add(r.TransferredTo != "" && r.State != lot.Revoked, "%s", tellTransfer(&r.Summary))
	add(r.State == lot.Grading, "Grading is still under way, and can still revoke this certificate.")
	add(r.Revision != nil && r.Corrections == 0, "The lot's size or bound was amended. The figures here are the latest.")
	add(nearBound(&r.Summary), "The tests suggest that the lot is near its bound, or over it.")

	corrections, errCorrections := latestCorrections(l, &r.Summary, quotedFindings)
	add(r.Corrections > 0, "%s on record, in the lot's evidence. The figures here are the latest.", countIs(r.Corrections, "correction"))
	slices.Reverse(corrections) // If there is no room for all, the newest matter most.
	quote(Each(corrections, func(c Correction) string { return c.Text }))

	disputes, err := l.Disputes(1, quotedFindings)
	add(r.Disputed > 0, "%s disputed by a later one for the same chips.", countIs(r.Disputed, "result"))
	quote(Each(disputes, func(d lot.Dispute) string { return tellDispute(&r.Summary, d) }))

	contradictions, errContradictions := contradictionsOf(l, &r.Summary, quotedFindings)
	add(r.Accusations > 0, "%s", tellAccusations(&r.Summary))
	add(r.Contradicted > 0, "This certificate or a grade is contradicted by %s.", count(r.Contradicted, "result"))
	quote(Each(contradictions, func(c Contradiction) string { return c.Text + "." }))
	return list, errors.Join(err, errCorrections, errContradictions)
}

var plainWord = regexp.MustCompile(`^\w[\w./:+-]*$`)

// shellWord quotes an id for a command line. Double quotes work in every shell, and are used where they will do.
func shellWord(id string) string {
	switch {
	case plainWord.MatchString(id):
		return id
	case terminal.Printable(id) != id:
		return "$'" + terminal.Printable(strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(id)) + "'"
	case !strings.ContainsAny(id, "\"$`\\!"):
		return `"` + id + `"`
	}
	return "'" + strings.ReplaceAll(id, "'", `'\''`) + "'"
}

// defaultURL is where a command looks for the service unless it is told.
const defaultURL = "http://127.0.0.1:8470"

func howToVerify(s *lot.Summary, issuer Issuer) (text, command string) {
	if s.Archived {
		return "The lot is archived, so the service no longer has its tests. Evidence that was saved earlier can be checked with streamer verify.", ""
	}
	flags := "--json"
	if issuer.URL != defaultURL {
		flags += " --http " + shellWord(issuer.URL)
	}
	arguments := shellWord(s.ID) + " " + flags
	if strings.HasPrefix(s.ID, "-") {
		arguments = flags + " -- " + shellWord(s.ID)
	}
	return "Save the lot's evidence while the service has it. The check needs no service, and exits with 0 only if this key signed tests that support the certificate. " +
			"Make sure that the key is the plant's.",
		fmt.Sprintf("streamer explain %s > evidence.json && streamer verify --key %s evidence.json", arguments, issuer.Key)
}
