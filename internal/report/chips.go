package report

import (
	"context"
	"fmt"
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

// ChipFilters has the values of the parameter "only".
var ChipFilters = map[string]func(*lot.Fate) bool{
	"":         func(*lot.Fate) bool { return true },
	"bad":      func(f *lot.Fate) bool { return f.Grade == "bad" },
	"good":     func(f *lot.Fate) bool { return f.Grade == "good" },
	"ungraded": func(f *lot.Fate) bool { return f.Grade == "" && f.Place != lot.PlaceWithdrawn },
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
	s, err := newFates(l)
	if err != nil {
		return Chips{}, err
	}
	answer, last := Chips{Chips: []Chip{}}, min(s.Arrived+s.Withdrawn, from+ChipEffort-1)
	if last < s.Arrived+s.Withdrawn {
		answer.Next = last + 1
	}
	err = eachChip(l, from, last, func(f *lot.Fate) bool {
		if !wanted(f) {
			return true
		} else if len(answer.Chips) == limit {
			answer.Next = f.Arrival
			return false
		}
		answer.Chips = append(answer.Chips, s.tell(*f))
		return true
	})
	return answer, err
}

// FindChip lists the chip with this id, if the lot has one.
func FindChip(l *lot.Lot, id string) (Chips, error) {
	fate, known, err := l.Fate(id)
	if !known || err != nil {
		return Chips{Chips: []Chip{}}, err
	}
	s, err := newFates(l)
	return Chips{Chips: []Chip{s.tell(fate)}}, err
}

// ChipsFile names the table of a lot's chips after its filter. A list of bad chips may be
// empty, so its name must also say if it leaves some chips open.
func ChipsFile(s lot.Summary, only string) string {
	name := s.ID + "." + when(only != "", only+"-") + "chips"
	switch {
	case only != "bad":
	case s.Good == 0 || s.State == lot.Revoked:
		name += ".lot-not-graded"
	case s.Ungraded > 0:
		name += fmt.Sprintf(".%d-ungraded", s.Ungraded)
	}
	return name + ".csv"
}

// ChipColumns is the heading over the rows of WriteChips.
var ChipColumns = []string{
	"lot", "chip", "arrival", "fate", "grade", "risk", "removed", "discarded_with", "step", "explanation",
	"contradicted", "confirmed", "insertions", "caveat",
}

// WriteChips adds a lot's wanted chips, the first with the lot's caveat. The table keeps a failed write's error for its Flush.
func (t *Table) WriteChips(ctx context.Context, l *lot.Lot, wanted func(*lot.Fate) bool) error {
	s, err := newFates(l)
	if err != nil {
		return err
	}
	id, unsaid := textCell(s.ID), caveat(&s.Summary)
	return eachChip(l, 1, s.Arrived+s.Withdrawn, func(f *lot.Fate) bool {
		if !wanted(f) {
			return ctx.Err() == nil
		}
		chip, fate, risk, confirmed := s.tell(*f), string(f.Place), "", ""
		if f.Place == lot.PlaceCertified && s.State == lot.Revoked {
			fate = "revoked"
		} else if s.holdsCertificate(f) || f.Grade != "" {
			risk, confirmed = t.fractionCell(s.Risk), confirmedCell(&s.Summary)
		}
		insertions := when(l.CountsInsertions(), strconv.Itoa(f.Insertions))
		row := []string{
			id, textCell(f.Chip), strconv.Itoa(f.Arrival), fate, f.Grade, risk, flagCell(f.Removed),
			textCell(f.Partner), ordinalCell(f.Step), textCell(chip.Text), flagCell(chip.Contradicted), confirmed, insertions, textCell(unsaid),
		}
		unsaid = ""
		return t.Write(row) == nil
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
	Chip
	Stale bool `json:"stale,omitempty"`
}

// Add lists the chip's fate in a lot, if the lot knows the chip.
func (w *Whereabouts) Add(l *lot.Lot, stale bool) error {
	found, err := FindChip(l, w.Chip)
	if s := l.Summary(); len(found.Chips) > 0 && err == nil {
		w.Lots = append(w.Lots, Fate{Lot: s.ID, State: s.State, Chip: found.Chips[0], Stale: stale})
	}
	return err
}
