package web

import (
	"math"
	"net/http"
	"strconv"

	"example.com/bcestream/internal/lot"
)

// chipEffort is how many chips one page of a filtered list looks at.
const chipEffort = 100_000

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

// chipFilters has the values of the parameter "only".
var chipFilters = map[string]func(*lot.Fate) bool{
	"":         func(*lot.Fate) bool { return true },
	"bad":      func(f *lot.Fate) bool { return f.Grade == "bad" },
	"good":     func(f *lot.Fate) bool { return f.Grade == "good" },
	"ungraded": func(f *lot.Fate) bool { return f.Grade == "" },
	// One chip of a discarded pair is bad, but only grading tells which.
	"suspect": func(f *lot.Fate) bool { return f.Grade == "" && f.Place == lot.PlaceDiscarded },
}

// chipFilter refuses an archived lot, whose empty list would pass for one without bad chips.
func (q *request) chipFilter(s *lot.Summary) (func(*lot.Fate) bool, error) {
	wanted, ok := chipFilters[q.query.Get("only")]
	if !ok {
		return nil, badRequest("only must be bad, good, suspect or ungraded, not %q", q.query.Get("only"))
	} else if s.Archived {
		return nil, refuse(http.StatusGone, "archived", "lot %q is archived, so its chips have been dropped", s.ID)
	}
	return wanted, nil
}

// eachChip visits the chips with arrival numbers from first to last, until visit returns false.
func eachChip(l *lot.Lot, first, last int, visit func(*lot.Fate) bool) error {
	revoked := l.Summary().State == lot.Revoked
	// Reading a few at first keeps a short page cheap.
	for n := defaultPage + 1; first <= last; first, n = first+n, lot.MaxPage {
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

func (q *request) chips(l *lot.Lot) error {
	s := l.Summary()
	wanted, err := q.chipFilter(&s)
	if err != nil {
		return err
	}
	from, err := q.number("from", 1, 1, math.MaxInt32-chipEffort)
	if err != nil {
		return err
	}
	limit, err := q.number("limit", defaultPage, 1, MaxPage)
	if err != nil {
		return err
	}
	answer, last := Chips{Chips: []Chip{}}, min(s.Arrived, from+chipEffort-1)
	if last < s.Arrived {
		answer.Next = last + 1
	}
	err = eachChip(l, from, last, func(f *lot.Fate) bool {
		if !wanted(f) {
			return true
		} else if len(answer.Chips) == limit {
			answer.Next = f.Arrival
			return false
		}
		answer.Chips = append(answer.Chips, Chip{*f, tellFate(&s, *f)})
		return true
	})
	if err == nil {
		writeJSON(q.w, http.StatusOK, answer)
	}
	return err
}

func (q *request) chipsCSV(l *lot.Lot) error {
	s := l.Summary()
	wanted, err := q.chipFilter(&s)
	if err != nil {
		return err
	}
	heading := []string{"lot", "chip", "arrival", "fate", "grade", "risk", "removed", "discarded_with", "step", "explanation"}
	return q.sendCSV(s.ID+".chips.csv", heading, func(t *table) error {
		id := textCell(s.ID)
		// The table keeps a failed write's error for its Flush.
		return eachChip(l, 1, s.Arrived, func(f *lot.Fate) bool {
			if !wanted(f) {
				return q.ctx.Err() == nil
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

func (q *request) chip() error {
	ids, err := q.view.LotsOf(q.id, shown+1)
	if err != nil {
		return err
	}
	found := Whereabouts{Chip: q.id, Lots: []Fate{}, More: len(ids) > shown}
	for _, id := range ids[:min(len(ids), shown)] {
		l, err := q.listed(id)
		if err != nil {
			return err
		}
		fate, known, err := l.Fate(q.id)
		if err != nil {
			return err
		} else if known {
			row := q.row(l.Summary())
			found.Lots = append(found.Lots, Fate{Lot: id, State: row.State, Fate: fate, Text: tellFate(&row.Summary, fate), Stale: row.Stale})
		}
	}
	writeJSON(q.w, http.StatusOK, found)
	return nil
}
