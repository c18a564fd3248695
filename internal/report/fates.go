package report

import (
	"fmt"

	"example.com/bcestream/internal/lot"
)

// Chip is a chip's fate, also in words. Its grade is absent if it is void.
type Chip struct {
	lot.Fate
	Text string `json:"text"`
	// Contradicted is true if a result speaks against the chip's certificate, or if the
	// chip took part in one of the lot's first MaxPage contradictions.
	Contradicted bool `json:"contradicted,omitempty"`
}

// fates puts the fates of one lot's chips into words.
type fates struct {
	lot.Summary
	// contradictions has the first that each chip took part in.
	contradictions map[string]*lot.Contradiction
}

func newFates(l *lot.Lot) (*fates, error) {
	found, err := l.Contradictions(1, MaxPage)
	all := &fates{l.Summary(), map[string]*lot.Contradiction{}}
	for i := len(found) - 1; i >= 0; i-- {
		all.contradictions[found[i].A], all.contradictions[found[i].B] = &found[i], &found[i]
	}
	return all, err
}

var places = map[lot.Place]string{
	lot.PlaceQueued:    "waits for its turn",
	lot.PlaceIncoming:  "is the incoming chip",
	lot.PlaceCandidate: "is the candidate",
	lot.PlaceRetained:  "is retained",
	lot.PlaceRemoved:   "was removed",
	lot.PlaceUnused:    "was not needed for the search",
	lot.PlaceWithdrawn: "was withdrawn: it was never a chip of this lot",
}

// holdsCertificate reports whether a certificate stands for the chip, as issued or by a transfer.
func (s *fates) holdsCertificate(f *lot.Fate) bool {
	return s.State != lot.Revoked && (f.Place == lot.PlaceCertified || f.Chip == s.TransferredTo)
}

// tell words a fate as the rest of a sentence that starts with the chip.
func (s *fates) tell(f lot.Fate) Chip {
	if s.State == lot.Revoked {
		f.Grade = ""
	}
	text, certified := places[f.Place], s.holdsCertificate(&f)
	switch {
	case f.Place == lot.PlaceCertified && certified:
		text = "is certified good"
	case f.Place == lot.PlaceCertified:
		text = "was certified, but the certificate is revoked"
	case certified:
		text = "is certified good in place of " + Name(s.Chip)
	case f.Place == lot.PlaceDiscarded:
		text = fmt.Sprintf("was discarded with %s in step %d: %s", Name(f.Partner), f.Step, oneIsBad(&s.Summary))
	}
	text += when(certified && unconfirmed(&s.Summary), ", unconfirmed") + when(f.Grade != "", "; graded "+f.Grade)

	var against string
	if certified || f.Grade != "" {
		text += atRisk(&s.Summary)
		if c := s.contradictions[f.Chip]; c != nil {
			against = ", but a result contradicts that: " + tellContradiction(*c)
		} else if certified && s.HasContradiction() {
			against = ", but its certificate or a grade is contradicted by " + count(s.Contradicted+s.Accusations, "result")
		}
	}
	text += against + when(f.Removed && f.Place != lot.PlaceRemoved, "; removed since") + when(f.Worn, "; at its limit of insertions")
	if f.OpenTest != 0 {
		text += fmt.Sprintf("; now in test %d", f.OpenTest)
	}
	return Chip{f, text, against != ""}
}
