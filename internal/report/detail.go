package report

import (
	"cmp"
	"errors"
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// Shown is how many items of each kind a Detail lists. The counts are in the
// Detail's Row, and all the items are in the steps and the evidence.
const Shown = 20

// Detail is one lot. Its size and cost do not grow with the lot.
type Detail struct {
	Row
	// Why gives the reason for the lot's outcome, or says what it still needs.
	Why string `json:"why"`
	// Method is the strategy with the settings that shape it.
	Method string `json:"method"`
	// Caveat says what a list of the lot's chips and grades must be read with.
	Caveat string `json:"caveat,omitempty"`
	Scene  Scene  `json:"scene"`

	Open           []lot.OpenTest  `json:"open"`
	HeldResults    []lot.Held      `json:"held_results"`
	Disputes       []Dispute       `json:"disputes"`
	Contradictions []Contradiction `json:"contradictions"`
	// LatestCorrections are the newest, oldest first.
	LatestCorrections []Correction `json:"latest_corrections"`
	// ProvenGood lists other chips that are good if the certified one is. A sampled
	// lot proves nothing, and lists them in LikelyGood instead.
	ProvenGood []string `json:"proven_good"`
	LikelyGood []string `json:"likely_good,omitempty"`
}

// Contradiction is a contradiction, also in words.
type Contradiction struct {
	lot.Contradiction
	Text string `json:"text"`
}

// Dispute is a dispute, also in words.
type Dispute struct {
	lot.Dispute
	Text string `json:"text"`
}

// Scene is the search as it stood after one step.
type Scene struct {
	Step           int    `json:"step"`
	Candidate      string `json:"candidate,omitempty"`
	Retained       int    `json:"retained"`
	DiscardedPairs int    `json:"discarded_pairs"`
	// Stack and Pairs list the newest retained chips and discarded pairs first.
	Stack []string   `json:"stack"`
	Pairs []lot.Pair `json:"pairs"`
}

// NewDetail describes a lot, with the scene after the given step, or after the last.
func NewDetail(l *lot.Lot, stale bool, step int) (Detail, error) {
	d := Detail{Row: NewRow(l.Summary(), stale)}
	var disputes []lot.Dispute
	var certificate *lot.Step
	var errs [8]error
	d.Scene, errs[0] = sceneAt(l, &d.Summary, min(step, d.Steps))
	d.Open, errs[1] = l.OpenTests()
	d.HeldResults, errs[2] = l.Held(1, Shown)
	d.ProvenGood, errs[3] = l.ProvenGood(Shown)
	disputes, errs[4] = l.Disputes(1, Shown)
	certificate, errs[5] = certifyingStep(l, &d.Summary)
	d.Contradictions, errs[6] = contradictionsOf(l, &d.Summary, Shown)
	d.LatestCorrections, errs[7] = latestCorrections(l, &d.Summary, Shown)
	d.Disputes = Each(disputes, func(dispute lot.Dispute) Dispute { return Dispute{dispute, tellDispute(&d.Summary, dispute)} })
	if d.Risk > 0 {
		d.ProvenGood, d.LikelyGood = []string{}, d.ProvenGood
	}
	var crossCheck lot.StepKind
	if slices.ContainsFunc(d.Open, func(t lot.OpenTest) bool { return t.CrossCheck }) {
		crossCheck = l.Purpose()
	}
	d.Why, d.Method, d.Caveat = why(&d.Summary, certificate, crossCheck), method(&d.Summary), caveat(&d.Summary)
	return d, errors.Join(errs[:]...)
}

func sceneAt(l *lot.Lot, s *lot.Summary, n int) (scene Scene, err error) {
	scene = Scene{Stack: []string{}, Pairs: []lot.Pair{}}
	steps, err := l.Steps(n, min(n, 1))
	if len(steps) == 0 {
		return scene, err
	}
	scene.Step, scene.Candidate = n, steps[0].Candidate
	scene.Retained, scene.DiscardedPairs = steps[0].Retained, steps[0].DiscardedPairs
	if scene.Pairs, err = l.Discarded(scene.DiscardedPairs-Shown+1, min(Shown, scene.DiscardedPairs)); err != nil {
		return scene, err
	}
	slices.Reverse(scene.Pairs)
	// Groups keep no history of their members, and a spider that starts again overwrites its stack's.
	mayHaveStartedAgain := s.Strategy == event.Spider && (s.Removed > 0 || amended(s))
	switch {
	case hasStack(s) && !mayHaveStartedAgain:
		scene.Stack, err = l.StackAt(n, Shown)
	case n == s.Steps && mayHaveStartedAgain && s.Retained == 0: // Starting again is no step of the history.
		scene.Candidate, scene.Retained = "", 0
	case n == s.Steps:
		scene.Stack, err = l.Retained(Shown)
		scene.Stack = slices.DeleteFunc(scene.Stack, func(chip string) bool { return chip == scene.Candidate })
	}
	return scene, err
}

// certifyingStep returns nil for a lot without a certificate. Format 1 did not store the
// step's number, but in such a lot only grades, removals and one ending follow that step.
func certifyingStep(l *lot.Lot, s *lot.Summary) (*lot.Step, error) {
	if s.Chip == "" {
		return nil, nil
	}
	last, window := s.Steps-s.Good-s.Bad, min(s.Removed+2, lot.MaxPage)
	if s.CertifyStep > 0 {
		last, window = s.CertifyStep, 1
	}
	steps, err := l.Steps(last-window+1, window)
	if i := slices.IndexFunc(steps, func(step lot.Step) bool { return step.Kind == lot.StepCertify }); i >= 0 {
		return &steps[i], err
	}
	return nil, err
}

// Step is a step of a lot's history, also in words.
type Step struct {
	lot.Step
	Text string `json:"text"`
}

// Steps is a part of a lot's history.
type Steps struct {
	Steps []Step `json:"steps"`
	Total int    `json:"total"`
}

// NewSteps tells at most limit steps of a lot, starting with number from.
func NewSteps(l *lot.Lot, from, limit int) (Steps, error) {
	steps, err := l.Steps(from, limit)
	earlier, errEarlier := l.Steps(from-1, min(from-1, 1))
	s, before := l.Summary(), new(lot.Step)
	if len(earlier) > 0 {
		before = &earlier[0]
	}
	answer := Steps{Steps: make([]Step, len(steps)), Total: s.Steps}
	if err := cmp.Or(err, errEarlier); err != nil {
		return answer, err
	}
	for i := range steps {
		answer.Steps[i] = Step{steps[i], tellStep(&s, before, &steps[i])}
		before = &steps[i]
	}
	return answer, nil
}
