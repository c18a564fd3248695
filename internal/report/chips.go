package report

import (
	"context"
	"strconv"

	"example.com/bcestream/internal/lot"
)

// ChipEffort is how many chips one page of a filtered list looks at.
const ChipEffort = 100_000

// Chips is a part of a lot's chips, in the order of arrival.
type Chips struct {
	Chips []Chip `json:"chips"`
	// Next is the from parameter for the rest. It is absent after the last chip.
	Next int `json:"next,omitempty"`
}

// Chip is a chip's fate, also in words. Its grade is absent if it is void.
type Chip struct {
	lot.Fate
	Text string `json:"text"`
}

// ChipFilters has the values of the parameter "only".
var ChipFilters = map[string]func(*lot.Fate) bool{
	"":         func(*lot.Fate) bool { return true },
	"bad":      func(f *lot.Fate) bool { return f.Grade == "bad" },
	"good":     func(f *lot.Fate) bool { return f.Grade == "good" },
	"ungraded": func(f *lot.Fate) bool { return f.Grade == "" },
	// One chip of a discarded pair is bad, but only grading tells which.
	"suspect": func(f *lot.Fate) bool { return f.Grade == "" && f.Place == lot.PlaceDiscarded },
}

// eachChip visits the chips with arrival numbers from first to last, until visit returns false.
func eachChip(l *lot.Lot, first, last int, visit func(*lot.Fate) bool) error {
	revoked := l.Summary().State == lot.Revoked
	// Reading a few at first keeps a short page cheap.
	for n := 64; first <= last; first, n = first+n, lot.MaxPage {
		fates, err := l.Chips(first, min(n, last-first+1))
		if err != nil {
			return err
		}
		for i := range fates {
			if revoked {
				fates[i].Grade = ""
			}
			if !visit(&fates[i]) {
				return nil
			}
		}
	}
	return nil
}

// NewChips lists at most limit of the wanted chips, starting with arrival number from.
func NewChips(l *lot.Lot, wanted func(*lot.Fate) bool, from, limit int) (Chips, error) {
	s := l.Summary()
	answer, last := Chips{Chips: []Chip{}}, min(s.Arrived, from+ChipEffort-1)
	if last < s.Arrived {
		answer.Next = last + 1
	}
	err := eachChip(l, from, last, func(f *lot.Fate) bool {
		if !wanted(f) {
			return true
		} else if len(answer.Chips) == limit {
			answer.Next = f.Arrival
			return false
		}
		answer.Chips = append(answer.Chips, Chip{*f, tellFate(&s, *f)})
		return true
	})
	return answer, err
}

// ChipColumns is the heading over the rows of WriteChips.
var ChipColumns = []string{"lot", "chip", "arrival", "fate", "grade", "risk", "removed", "discarded_with", "step", "explanation"}

// WriteChips adds a lot's wanted chips. The table keeps a failed write's error for its Flush.
func (t *Table) WriteChips(ctx context.Context, l *lot.Lot, wanted func(*lot.Fate) bool) error {
	s := l.Summary()
	id := textCell(s.ID)
	return eachChip(l, 1, s.Arrived, func(f *lot.Fate) bool {
		if !wanted(f) {
			return ctx.Err() == nil
		}
		fate, risk := string(f.Place), ""
		if f.Place == lot.PlaceCertified && s.State == lot.Revoked {
			fate = "revoked"
		} else if f.Place == lot.PlaceCertified || f.Grade != "" {
			risk = t.fractionCell(s.Risk)
		}
		return t.Write([]string{
			id, textCell(f.Chip), strconv.Itoa(f.Arrival), fate, f.Grade, risk, flagCell(f.Removed),
			textCell(f.Partner), ordinalCell(f.Step), textCell(tellFate(&s, *f)),
		}) == nil
	})
}

// Whereabouts lists the lots that know a chip, newest first.
type Whereabouts struct {
	Chip string `json:"chip"`
	Lots []Fate `json:"lots"`
	// More is true if older lots have a chip of this id, too.
	More bool `json:"more,omitempty"`
}

// Fate is what has become of a chip in one lot.
type Fate struct {
	Lot   string    `json:"lot"`
	State lot.State `json:"state"`
	lot.Fate
	Text  string `json:"text"`
	Stale bool   `json:"stale,omitempty"`
}

// Add lists the chip's fate in a lot, if the lot knows the chip.
func (w *Whereabouts) Add(l *lot.Lot, stale bool) error {
	fate, known, err := l.Fate(w.Chip)
	if s := l.Summary(); known && err == nil {
		w.Lots = append(w.Lots, Fate{Lot: s.ID, State: s.State, Fate: fate, Text: tellFate(&s, fate), Stale: stale})
	}
	return err
}
