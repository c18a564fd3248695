package report

import (
	"cmp"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// tellStep is given the step before too, which is zero for the first.
func tellStep(s *lot.Summary, before, step *lot.Step) string {
	text := consequence(s, before, step)
	t := step.Test
	if t == nil {
		return text
	}
	label := fmt.Sprint("Test ", t.Test)
	switch {
	case t.Attempts == 0:
		label += " (a held result)"
	case t.Reason != "":
		label += fmt.Sprintf(" (attempt %d, after %s)", t.Attempts, Remark(t.Reason))
	case t.Attempts > 1:
		label += fmt.Sprintf(" (attempt %d)", t.Attempts)
	}
	label += when(t.CrossCheck, ", a cross-check") + when(t.Disputed, ", disputed") + when(t.Void, ", no longer in force")
	return fmt.Sprintf("%s: %s. %s", label, Verdicts(t.A, t.B, t.Result), text)
}

func consequence(s *lot.Summary, before, step *lot.Step) string {
	a, b := Name(step.A), Name(step.B)
	switch step.Kind {
	case lot.StepTake:
		if !hasStack(s) {
			return a + " starts a group of its own."
		} else if s.Risk > 0 {
			return a + " is drawn at random, and becomes the candidate."
		}
		return a + " becomes the candidate, without a test."
	case lot.StepRetain:
		if s.Strategy == event.Spider {
			return b + " supports the candidate, and goes on the stack."
		}
		return b + " goes on the stack."
	case lot.StepMerge:
		return "Their groups become one."
	case lot.StepDiscard:
		return tellDiscard(s, step)
	case lot.StepRemove:
		searching := s.Chip == "" || step.Step < s.CertifyStep
		restarts := s.Strategy == event.Spider && searching && before.Candidate == step.A && before.Retained > 1
		return a + " is removed from the lot" + byAndWhy(step.Correction) + "." +
			when(restarts, " It was the candidate, so its supporters go back, and the count of retained chips starts again.")
	case lot.StepWorn:
		return a + " has reached its limit of insertions, and is tested no more."
	case lot.StepCorrect:
		return tellCorrection(*step.Correction)
	case lot.StepTransfer:
		if step.B == "" {
			return "No chip that is still present can take the place of " + a + "."
		}
		return fmt.Sprintf("The certificate passes from %s to %s, which the same tests show to be good.", a, b)
	case lot.StepSupport:
		if agree(step.Test.Result) {
			return "That adds to the candidate's support."
		}
		return "That gives the candidate no support."
	case lot.StepControl:
		return "That tries the candidate against a chip that has called another bad."
	case lot.StepAmend:
		if step.Correction != nil {
			return tellCorrection(*step.Correction) + when(step.Size > 0, fmt.Sprintf(" It has %s, with at most %d bad.", count(step.Size, "chip"), *step.MaxBad))
		}
		if step.Size == 0 {
			return fmt.Sprintf("The lot is amended to at most %s.", count(*step.MaxBad, "bad chip"))
		}
		return fmt.Sprintf("The lot is amended to %s, with at most %d bad.", count(step.Size, "chip"), *step.MaxBad)
	case lot.StepCrossCheck:
		return tellCrossCheck(s, step)
	case lot.StepCertify:
		return a + " is certified" + atRisk(s) + ". " + groundsAtStep(s, step)
	case lot.StepFail:
		if s.Reason == event.Recalled && step.Step < s.Steps {
			return "The lot fails."
		}
		return failure(s) + ", so the lot ends."
	case lot.StepContradict:
		if step.Test == nil {
			return fmt.Sprintf("A result that nobody asked for, of %s and %s, contradicts the certificate or a grade.", a, b)
		}
		return "That contradicts the certificate or a grade."
	case lot.StepVote:
		return "That is one vote on " + b + ", whose grade needs more."
	case lot.StepGrade:
		if step.Test == nil && step.A != s.Chip {
			return fmt.Sprintf("%s is graded %s%s, from earlier tests.", a, step.Grade, atRisk(s))
		}
		return fmt.Sprintf("%s is graded %s%s.", a, step.Grade, atRisk(s))
	case lot.StepGraded:
		if s.Ungraded > 0 {
			return fmt.Sprintf("Grading ends%s: %d good, %d bad, %d ungraded.", atRisk(s), s.Good, s.Bad, s.Ungraded)
		}
		return fmt.Sprintf("Grading is complete%s: %d good, %d bad.", atRisk(s), s.Good, s.Bad)
	case lot.StepRevoke:
		return "The certificate of " + a + " is void." + when(s.State == lot.Revoked, " "+whyRevoked(s))
	}
	return step.Kind.String()
}

// groundsAtStep names no bound in an amended lot, which may have had another then.
func groundsAtStep(s *lot.Summary, step *lot.Step) string {
	switch {
	case s.Risk > 0:
		return sampleGrounds(s, "the bound at the time")
	case amended(s):
		return proof(s, step, "more than the bound at the time")
	}
	return proof(s, step, fmt.Sprint("but the bound is ", s.Bound))
}

// oneIsBad ends a sentence about a discarded pair. Spider's promise allows for
// wrong results, so its sentences do too.
func oneIsBad(s *lot.Summary) string {
	if s.Strategy == event.Spider {
		return "at least one of the two is bad, or the jig erred"
	}
	return "at least one of the two is bad"
}

func tellDiscard(s *lot.Summary, step *lot.Step) string {
	a, b := Name(step.A), Name(step.B)
	if !hasStack(s) {
		return fmt.Sprintf("%s and %s are discarded: their groups disagree, so one of the two is bad.", a, b)
	}
	next := "The candidate is " + Name(step.Candidate) + "."
	if step.Candidate == "" {
		next = "No chip is retained now."
	}
	tested := step.Test != nil && (step.A == step.Test.A || step.A == step.Test.B)
	switch {
	case s.Strategy == event.Spider && tested:
		return fmt.Sprintf("The candidate has no supporter left, so it is discarded with %s: %s. %s", b, oneIsBad(s), next)
	case s.Strategy == event.Spider:
		return fmt.Sprintf("%s is discarded with the supporter %s: %s. The candidate stays.", b, a, oneIsBad(s))
	case !tested:
		return fmt.Sprintf("%s is discarded with %s, which was retained before its removal: %s. %s", b, a, oneIsBad(s), next)
	}
	return "At least one is bad, so both are discarded. " + next
}

func tellCrossCheck(s *lot.Summary, step *lot.Step) string {
	t, grading := step.Test, s.CertifyStep > 0 && step.Step > s.CertifyStep
	switch {
	case grading && t.ASays == "bad":
		return "That confirms the accusation of the certified chip."
	case grading:
		return "That does not confirm the accusation of the certified chip."
	case t.ASays == "good" && t.BSays == "bad":
		return Name(step.B) + " repeats its accusation."
	}
	return "The accusation does not repeat."
}

func agree(r lot.Result) bool { return r.ASays == "good" && r.BSays != "bad" }

// Verdicts says what two chips said in a test.
func Verdicts(a, b string, r lot.Result) string {
	a, b = Name(a), Name(b)
	switch r.BSays {
	case "":
		return fmt.Sprintf("%s calls %s %s", a, b, r.ASays)
	case r.ASays:
		return fmt.Sprintf("%s and %s call each other %s", a, b, r.ASays)
	}
	return fmt.Sprintf("%s calls %s %s, and %s calls %s %s", a, b, r.ASays, b, a, r.BSays)
}

func tellDispute(s *lot.Summary, d lot.Dispute) string {
	first := fmt.Sprintf("%s (position %d)", Verdicts(d.A, d.B, d.First), d.First.Position)
	later := fmt.Sprintf("%s (position %d)", Verdicts(d.A, d.B, d.Later), d.Later.Position)
	switch {
	case d.Later.ASays == "":
		return fmt.Sprintf("This result is no longer in force: %s. The jig then reported that the test had failed (position %d).", first, d.Later.Position)
	case s.Rules >= event.Rules3 && agree(d.First) != agree(d.Later):
		return fmt.Sprintf("Two results differ, so neither is in force. First, %s. Later, %s.", first, later)
	}
	return fmt.Sprintf("The first result stands: %s. A later one differs: %s.", first, later)
}

func tellContradiction(c lot.Contradiction) string {
	source := "not requested"
	if c.Test != 0 {
		source = fmt.Sprint("test ", c.Test)
	}
	if c.Jig != "" {
		source += ", jig " + Name(c.Jig)
	}
	return fmt.Sprintf("%s (%s, position %d)", Verdicts(c.A, c.B, c.Result), source, c.Position)
}

// contradictionsOf tells a lot's first contradictions, each beside the grades of its two chips.
func contradictionsOf(l *lot.Lot, s *lot.Summary, limit int) ([]Contradiction, error) {
	found, err := l.Contradictions(1, limit)
	told := make([]Contradiction, len(found))
	for i, c := range found {
		told[i] = Contradiction{c, tellContradiction(c)}
		a, _, errA := l.Fate(c.A)
		b, _, errB := l.Fate(c.B)
		if err = cmp.Or(err, errA, errB); a.Grade != "" && b.Grade != "" && s.State != lot.Revoked {
			told[i].Text += fmt.Sprintf(", yet %s is graded %s and %s %s%s", Name(c.A), a.Grade, Name(c.B), b.Grade, atRisk(s))
		}
	}
	return told, err
}
