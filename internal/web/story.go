package web

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// The sentences here serve both the page and "streamer explain".

var failures = map[event.Reason]string{
	event.PromiseBroken: "More chips are bad than the bound allows",
	event.ShortLot:      "The chips ran out before the bound was met",
	event.Cancelled:     "The line cancelled the lot",
	event.HistoryLost:   "Events may be missing from the input log",
}

// outcome says in a few words how a lot ended, or what it waits for.
func outcome(s *lot.Summary) string {
	switch {
	case s.State == lot.Revoked:
		return "The certificate of " + Name(s.Chip) + " is revoked"
	case s.Chip == "" && s.Reason != "":
		return cmp.Or(failures[s.Reason], string(s.Reason))
	case s.Chip == "":
		return "Waits for " + s.WaitsFor()
	}
	text := "Chip " + Name(s.Chip) + " is certified good"
	if s.ChipRemoved {
		text += ", but was removed"
	}
	if s.Grade {
		text += fmt.Sprintf("; graded %d good, %d bad", s.Good, s.Bad)
	}
	return text
}

func method(s *lot.Summary) string {
	text := string(s.Strategy)
	if s.OneWay {
		text += ", one-way"
	}
	if !s.EarlyStop {
		text += ", full scan"
	}
	if s.Grade {
		text += ", with grading"
	}
	return text
}

func progress(s *lot.Summary) string {
	switch {
	case s.State == lot.Revoked || s.Reason == event.PromiseBroken:
		return "broken"
	case s.Chip != "":
		return "met"
	case s.Bound < 0:
		return "no bound"
	}
	return fmt.Sprintf("%d/%d", s.Retained+s.DiscardedPairs, s.Bound+1)
}

// why follows outcome. certificate is the step that certified, if it is known.
func why(s *lot.Summary, certificate *lot.Step) string {
	switch {
	case s.State == lot.Revoked:
		return grounds(s, certificate)
	case s.Chip != "":
		text := grounds(s, certificate) + " The certificate holds only if that bound does."
		if s.State == lot.Grading {
			text += " Grading waits for " + s.WaitsFor() + "."
		} else if s.Reason != "" {
			text += " Grading did not finish: " + strings.ToLower(failures[s.Reason]) + "."
		}
		return text
	case s.Reason == event.PromiseBroken:
		return fmt.Sprintf("Every discarded pair holds a bad chip, so at least %d must be bad, but the bound is %d. No chip is certified.", s.DiscardedPairs, s.Bound)
	case s.State.Ended():
		return fmt.Sprintf("It ended with %s and %s. No chip is certified.", count(s.Retained, "retained chip"), count(s.DiscardedPairs, "discarded pair"))
	case s.Bound < 0:
		return "Testing goes on, but no chip can be certified until an event gives size or max_bad."
	}
	text := fmt.Sprintf("With a bound of %s, a certificate needs retained chips and discarded pairs that add up to %d; so far they are %d + %d = %d.",
		count(s.Bound, "bad chip"), s.Bound+1, s.Retained, s.DiscardedPairs, s.Retained+s.DiscardedPairs)
	if !s.EarlyStop {
		text += " Early stop is off, so the whole lot is scanned first."
	} else if s.Strategy == event.Halving && s.Arrived != s.Expected {
		text += " Halving starts once the lot is complete."
	}
	return text
}

// grounds says why a chip was certified, or why its certificate was revoked.
func grounds(s *lot.Summary, certificate *lot.Step) string {
	switch {
	case s.State == lot.Revoked:
		return fmt.Sprintf("Grading showed that the lot breaks its bound of %s. The certificate and every grade are void.", count(s.Bound, "bad chip"))
	case certificate == nil:
		return fmt.Sprintf("If it were bad, the lot would break its bound of %s.", count(s.Bound, "bad chip"))
	}
	return proof(s, certificate)
}

// proof is the stop rule, as an argument.
func proof(s *lot.Summary, step *lot.Step) string {
	text := "If " + Name(step.A) + " were bad"
	others := fmt.Sprint(step.Retained-1, " other retained chips")
	if step.Retained == 2 {
		others = "other retained chip"
	}
	if step.Retained > 1 && s.OneWay {
		text += ", so would be the " + others + ", since no good chip vouches for a bad one"
	} else if step.Retained > 1 {
		text += ", so would be the " + others + ", since chips that call each other good are alike"
	}
	if step.Retained > 1 {
		text += ". That makes"
	} else {
		text += ", that would make"
	}
	text += " " + count(step.Retained+step.DiscardedPairs, "bad chip")
	if step.DiscardedPairs == 1 {
		text += ", counting one in the discarded pair"
	} else if step.DiscardedPairs > 1 {
		text += fmt.Sprintf(", counting one in each of the %d discarded pairs", step.DiscardedPairs)
	}
	return fmt.Sprintf("%s, but the bound is %d.", text, s.Bound)
}

func tellStep(s *lot.Summary, step *lot.Step) string {
	text := consequence(s, step)
	t := step.Test
	if t == nil {
		return text
	}
	label := fmt.Sprint("Test ", t.Test)
	if t.Attempts == 0 {
		label += " (a held result)"
	} else if t.Attempts > 1 {
		label += fmt.Sprintf(" (attempt %d)", t.Attempts)
	}
	if t.Disputed {
		label += ", disputed"
	}
	return fmt.Sprintf("%s: %s. %s", label, Verdicts(t.A, t.B, t.Result), text)
}

func consequence(s *lot.Summary, step *lot.Step) string {
	a, b := Name(step.A), Name(step.B)
	switch step.Kind {
	case lot.StepTake:
		if s.Strategy != event.BCE {
			return a + " starts a group of its own."
		}
		return a + " becomes the candidate, without a test."
	case lot.StepRetain:
		return b + " goes on the stack."
	case lot.StepMerge:
		return "Their groups become one."
	case lot.StepDiscard:
		return tellDiscard(s, step)
	case lot.StepRemove:
		return a + " is removed from the lot."
	case lot.StepCertify:
		return a + " is certified. " + proof(s, step)
	case lot.StepFail:
		return failures[s.Reason] + ", so the lot ends."
	case lot.StepGrade:
		if step.Test == nil && step.A != s.Chip {
			return fmt.Sprintf("%s is graded %s, from earlier tests.", a, step.Grade)
		}
		return fmt.Sprintf("%s is graded %s.", a, step.Grade)
	case lot.StepGraded:
		return fmt.Sprintf("Grading is complete: %d good, %d bad.", s.Good, s.Bad)
	case lot.StepRevoke:
		return "Grading has proved the bound false, so the certificate of " + a + " is revoked."
	}
	return step.Kind.String()
}

func tellDiscard(s *lot.Summary, step *lot.Step) string {
	a, b := Name(step.A), Name(step.B)
	switch {
	case s.Strategy != event.BCE:
		return fmt.Sprintf("%s and %s are discarded: their groups disagree, so one of the two is bad.", a, b)
	case step.Candidate == "":
		return "At least one is bad, so both are discarded. No chip is retained now."
	}
	return "At least one is bad, so both are discarded. The candidate is " + Name(step.Candidate) + "."
}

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

func tellDispute(d lot.Dispute) string {
	return fmt.Sprintf("The first result stands: %s (position %d). A later one differs: %s (position %d).",
		Verdicts(d.A, d.B, d.First), d.First.Position, Verdicts(d.A, d.B, d.Later), d.Later.Position)
}

// caveat keeps a short list of bad chips from passing for a complete one.
func caveat(s *lot.Summary) string {
	switch {
	case s.State == lot.Revoked:
		return "The certificate is revoked, so every grade is void."
	case !s.Grade:
		return "This lot is not graded, so no chip is known to be bad. Each discarded pair holds at least one bad chip, and untested chips may be bad too."
	case s.Good == 0:
		return "No chip has a grade, since grading needs a certified chip."
	case s.Ungraded > 0:
		return fmt.Sprintf("%s not graded, and may be bad too.", countIs(s.Ungraded, "chip"))
	}
	return ""
}

var places = map[lot.Place]string{
	lot.PlaceQueued:    "waits for its turn",
	lot.PlaceIncoming:  "is the incoming chip",
	lot.PlaceCandidate: "is the candidate",
	lot.PlaceRetained:  "is retained",
	lot.PlaceCertified: "is certified good",
	lot.PlaceRemoved:   "was removed",
	lot.PlaceUnused:    "was not needed for the search",
}

// tellFate completes a sentence that starts with the chip.
func tellFate(s *lot.Summary, f lot.Fate) string {
	revoked := s.State == lot.Revoked
	text := places[f.Place]
	if f.Place == lot.PlaceDiscarded {
		text = fmt.Sprintf("was discarded with %s in step %d: at least one of the two is bad", Name(f.Partner), f.Step)
	} else if f.Place == lot.PlaceCertified && revoked {
		text = "was certified, but the certificate is revoked"
	}
	if f.Grade != "" && !revoked {
		text += "; graded " + f.Grade
	}
	if f.OpenTest != 0 {
		text += fmt.Sprintf("; now in test %d", f.OpenTest)
	}
	if f.Removed && f.Place != lot.PlaceRemoved {
		text += "; removed since"
	}
	return text
}
