package report

import (
	"cmp"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// Correction is something that was put right in a lot, also in words.
type Correction struct {
	lot.Correction
	Text string `json:"text"`
}

// Corrections is a part of a lot's corrections, oldest first.
type Corrections struct {
	Corrections []Correction `json:"corrections"`
	Total       int          `json:"total"`
}

// NewCorrections tells at most limit corrections of a lot, starting with number from.
func NewCorrections(l *lot.Lot, from, limit int) (Corrections, error) {
	made, err := l.Corrections(from, limit)
	return Corrections{Each(made, func(c lot.Correction) Correction { return Correction{c, tellCorrection(c)} }), l.Summary().Corrections}, err
}

func latestCorrections(l *lot.Lot, s *lot.Summary, limit int) ([]Correction, error) {
	latest, err := NewCorrections(l, s.Corrections-limit+1, limit)
	return latest.Corrections, err
}

// tellCorrection says what was corrected, by whom and why.
func tellCorrection(c lot.Correction) string {
	result := fmt.Sprintf("The result for %s and %s", Name(c.A), Name(c.B))
	if c.Test != 0 {
		result = fmt.Sprintf("Test %d, of %s and %s,", c.Test, Name(c.A), Name(c.B))
	}
	var what string
	switch event.Type(c.Type) {
	case event.ResultWithdrawn:
		what = result + " was withdrawn"
	case event.ResultDisputed:
		what = result + " was disputed, and taken out of force"
	case event.ChipWithdrawn:
		what = "The id " + Name(c.Chip) + " was withdrawn"
	case event.ChipRemoved:
		what = "The chip " + Name(c.Chip) + " was removed"
	case event.LotRecalled:
		what = "The lot was recalled"
	case event.LotCancelled:
		what = "The lot was cancelled"
	default: // Any event can raise the bound.
		what = "The lot was amended (" + cmp.Or(c.Changes, "no setting changed") + ")"
	}
	return what + byAndWhy(&c) + "."
}

// byAndWhy ends a sentence about a step. c is nil for a step that has no correction.
func byAndWhy(c *lot.Correction) (text string) {
	if c != nil && c.By != "" {
		text = " by " + Name(c.By)
	}
	if c != nil && c.Reason != "" {
		text += ": " + Remark(c.Reason)
	}
	return text
}

// revokedEarlier counts the certificates that the lot issued and revoked before it came to stand as it does.
func revokedEarlier(s *lot.Summary) int {
	if s.Chip != "" {
		return max(0, s.Certificates-1)
	}
	return s.Certificates
}

func tellRevokedEarlier(s *lot.Summary) string {
	switch n := revokedEarlier(s); n {
	case 0:
		return ""
	case 1:
		return "An earlier certificate of this lot was revoked, and is void with its grades."
	default:
		return fmt.Sprintf("%d earlier certificates of this lot were revoked, and are void with their grades.", n)
	}
}

// Result is a numbered test, also in words.
type Result struct {
	lot.Test
	Text string `json:"text"`
}

// Results is a part of a lot's tests, by their numbers: answered, open, cancelled and void ones.
type Results struct {
	Results []Result `json:"results"`
	Total   int      `json:"total"`
}

// NewResults tells at most limit tests of a lot, starting with number from.
func NewResults(l *lot.Lot, from, limit int) (Results, error) {
	tests, err := l.Tests(from, limit)
	return Results{Each(tests, func(t lot.Test) Result { return Result{t, tellResult(t)} }), l.Summary().Tests}, err
}

func tellResult(t lot.Test) string {
	text := Verdicts(t.A, t.B, t.Result)
	if t.ASays == "" {
		text = fmt.Sprintf("%s and %s have no result", Name(t.A), Name(t.B))
	}
	switch {
	case t.Void:
		text += "; no longer in force"
	case t.Open:
		text += " yet"
	case t.Cancelled:
		text += "; the test was cancelled"
	}
	return text
}
