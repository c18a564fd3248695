package report

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// The sentences here and in steps.go serve the page, the certificate and the commands.
//
// A certificate from a sample must never pass for a certain one. So wherever a
// sentence calls a chip of such a lot good, it gives the risk, and it never
// speaks of a proof.

var failures = map[event.Reason]string{
	event.PromiseBroken: "More chips are bad than the bound allows",
	event.ShortLot:      "The chips ran out before the bound was met",
	event.Cancelled:     "The line cancelled the lot",
	event.HistoryLost:   "Events may be missing from the input log",
	event.Unconfirmed:   "The candidate could not be confirmed on the jig",
	event.Recalled:      "The lot was recalled",
	event.WornOut:       "Too many chips have reached their limit of insertions",
}

// revocations has no entry for a lot from before rules 3, whose revocation has no reason.
var revocations = map[event.Reason]string{
	event.Corrected: "it rested on what was corrected",
	event.Refuted:   "later results refute it",
	event.Recalled:  "the lot was recalled",
}

// unconfirmed reports whether a certificate stands that says confirmed: false.
func unconfirmed(s *lot.Summary) bool {
	return s.Confirmed != nil && !*s.Confirmed && s.State != lot.Revoked
}

// tellConfirmation is empty without a standing certificate, and before rules 3.
func tellConfirmation(s *lot.Summary) string {
	const danger = ", so a dead lot or a stuck jig may have gone unnoticed."
	switch {
	case s.Confirmed == nil || s.State == lot.Revoked:
		return ""
	case *s.Confirmed:
		return fmt.Sprintf("The certificate was confirmed on the jig, with a support of %s.", count(s.Support, "chip"))
	case s.Arrived == 1:
		return "The certificate is not confirmed on the jig: the lot has one chip, which was never tested."
	case !s.Confirm:
		return "The certificate is not confirmed on the jig: the lot has confirm set to false" + danger
	}
	return "The certificate is not confirmed on the jig: no chip was left for a cross-check" + danger
}

// amended reports whether the lot may once have had another size or bound.
func amended(s *lot.Summary) bool { return s.Revision != nil || s.Corrections > 0 }

func failure(s *lot.Summary) string {
	switch {
	case s.CrossCheckFailed:
		return "Cross-checks show the candidate to be bad"
	case s.Reason == event.ShortLot && s.Risk > 0:
		return "The chips ran out before the risk was low enough"
	}
	return cmp.Or(failures[s.Reason], string(s.Reason))
}

func hasStack(s *lot.Summary) bool { return s.Strategy == event.BCE || s.Strategy == event.Spider }

// atRisk qualifies a claim about a sampled lot, and is empty for any other.
func atRisk(s *lot.Summary) string {
	if s.Risk == 0 {
		return ""
	}
	return " at a risk of at most " + Chance(s.Risk)
}

// outcome says in a few words how a lot ended, or what it waits for.
func outcome(s *lot.Summary) string {
	switch {
	case s.State == lot.Revoked:
		return "The certificate of " + Name(s.Chip) + when(s.TransferredTo != "", ", which had passed to "+Name(s.TransferredTo)+",") +
			" is revoked: " + cmp.Or(revocations[s.Reason], "its results do not support it")
	case s.Chip == "" && s.Reason != "":
		return failure(s)
	case s.Chip == "" && s.RefusedBound != nil:
		return fmt.Sprintf("Waits for an amendment, since a bound of %d cannot be met", *s.RefusedBound)
	case s.Chip == "":
		return "Waits for " + s.WaitsFor()
	}
	text := "Chip " + Name(s.Chip) + " is certified good" + atRisk(s) + when(unconfirmed(s), ", unconfirmed")
	text += when(s.ChipRemoved, ", but was removed") + when(s.TransferredTo != "", "; "+Name(s.TransferredTo)+" takes its place")
	if s.Grade {
		text += fmt.Sprintf("; graded %d good, %d bad", s.Good, s.Bad) + when(s.Ungraded > 0 && s.State.Ended(), fmt.Sprintf(", %d ungraded", s.Ungraded))
	}
	return text
}

func method(s *lot.Summary) string {
	return string(s.Strategy) +
		when(s.OneWay, ", one-way") +
		when(s.Risk > 0, ", sampled with risk "+Chance(s.Risk)) +
		when(s.JigError > 0, " and jig error "+Chance(s.JigError)) +
		when(!s.EarlyStop, ", full scan") +
		when(s.Grade, ", with grading") +
		when(s.MaxInsertions > 0, ", at most "+count(s.MaxInsertions, "insertion")) +
		when(s.Rules >= event.Rules3 && !s.Confirm, ", without confirmation")
}

func awaitsDraw(s *lot.Summary) bool { return s.Risk > 0 && (s.Arrived != s.Expected || s.Lead == 0) }

func progress(s *lot.Summary) string {
	switch {
	case s.Reason == event.Recalled || s.Reason == event.Corrected:
		return "void"
	case s.State == lot.Revoked || s.Reason == event.PromiseBroken:
		return "broken"
	case s.Chip != "" && s.Risk > 0:
		return "sampled"
	case s.Chip != "":
		return "met"
	case s.Bound < 0 || s.RefusedBound != nil:
		return "no bound"
	case awaitsDraw(s):
		return "no draw"
	case s.Risk > 0:
		return fmt.Sprintf("%d/%d", s.Retained, s.Lead)
	}
	return fmt.Sprintf("%d/%d", s.Retained+s.DiscardedPairs, s.Bound+1)
}

// crossChecks says, for each purpose, why a cross-check before the certificate is open.
var crossChecks = map[lot.StepKind]string{
	lot.StepSupport: "The count is reached, but too few chips have agreed with the candidate to rule out a dead lot or a stuck jig. " +
		"Cross-checks are confirming it, so keep the discarded chips at hand.",
	lot.StepControl: "The count is reached, but no chip on the candidate's side has ever called another bad. " +
		"A cross-check against a chip that has done so is confirming it, so keep the discarded chips at hand.",
	lot.StepCrossCheck: "The count is reached, but a result speaks against the candidate: a chip on its side called another good, and was called bad. " +
		"That accuser is being cross-checked. The lot fails if the accusation repeats.",
}

// why follows outcome. certificate is the step that certified, if it is known, and
// crossCheck the purpose of the open cross-check, or zero.
func why(s *lot.Summary, certificate *lot.Step, crossCheck lot.StepKind) string {
	var text string
	switch {
	case s.State == lot.Revoked:
		text = grounds(s, certificate)
	case s.Chip != "":
		text = paragraph(grounds(s, certificate), "The certificate holds only if that bound does.", tellConfirmation(s),
			when(s.ChipRemoved && s.TransferredTo != "", tellTransfer(s)), tellAccusations(s), tellContradicted(s),
			tellGrading(s, crossCheck == lot.StepCrossCheck))
	case s.State.Ended():
		text = whyFailed(s) + " No chip is certified."
	case crossCheck != 0 && s.RefusedBound == nil:
		text = crossChecks[crossCheck]
	default:
		text = whatIsNeeded(s)
	}
	return paragraph(text, tellRevokedEarlier(s))
}

func tellGrading(s *lot.Summary, crossChecking bool) string {
	switch {
	case crossChecking:
		return "Two chips have accused the certified one, so a cross-check may revoke it."
	case s.State == lot.Grading:
		return "Grading waits for " + s.WaitsFor() + "."
	}
	return when(s.Reason != "", "Grading did not finish: "+strings.ToLower(failure(s))+".")
}

func tellContradicted(s *lot.Summary) string {
	return when(s.Contradicted > 0, "The certificate or a grade is contradicted by "+count(s.Contradicted, "result")+".")
}

func tellTransfer(s *lot.Summary) string {
	return fmt.Sprintf("The certificate has passed to %s, which the same tests show to be good.", Name(s.TransferredTo))
}

func tellAccusations(s *lot.Summary) string {
	return when(s.Accusations > 0, "Before the certificate, "+count(s.Accusations, "result")+" spoke against this chip. "+
		"Either the jig erred or the chip is bad, and no cross-check confirmed the latter.")
}

func whyFailed(s *lot.Summary) string {
	switch {
	case s.CrossCheckFailed, s.Reason == event.ShortLot && s.JigError > 0,
		s.Reason == event.Unconfirmed, s.Reason == event.Recalled, s.Reason == event.WornOut,
		s.Reason == event.PromiseBroken && s.DiscardedPairs <= s.Bound && s.Detail != "":
		return sentence(s.Detail)
	case s.Reason == event.PromiseBroken:
		return fmt.Sprintf("Unless the jig erred, every discarded pair holds a bad chip, so at least %d must be bad, but the bound is %d.", s.DiscardedPairs, s.Bound)
	}
	return fmt.Sprintf("It ended with %s and %s.", count(s.Retained, "retained chip"), count(s.DiscardedPairs, "discarded pair"))
}

func whatIsNeeded(s *lot.Summary) string {
	var text string
	switch {
	case s.RefusedBound != nil:
		return fmt.Sprintf("The line has stated a bound of %s, which this lot cannot meet, since more than half of its chips have to be good. "+
			"No chip is certified until the bound or the size is amended.", count(*s.RefusedBound, "bad chip"))
	case s.Bound < 0:
		return "Testing goes on, but no chip can be certified until an event gives size or max_bad."
	case awaitsDraw(s):
		return "Chips are drawn at random from the whole lot, so testing starts once it is complete."
	case s.Risk > 0:
		text = fmt.Sprintf("Chips are drawn at random. With a bound of %s, a certificate%s needs a lead of %s; so far it is %d.",
			count(s.Bound, "bad chip"), atRisk(s), count(s.Lead, "retained chip"), s.Retained)
	default:
		text = fmt.Sprintf("With a bound of %s, a certificate needs retained chips and discarded pairs that add up to %d; so far they are %d + %d = %d.",
			count(s.Bound, "bad chip"), s.Bound+1, s.Retained, s.DiscardedPairs, s.Retained+s.DiscardedPairs)
	}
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
		return whyRevoked(s) + " The certificate and every grade are void."
	case s.Risk > 0:
		return sampleGrounds(s, "the bound of "+count(s.Bound, "bad chip"))
	case certificate == nil:
		return fmt.Sprintf("If it were bad, the lot would break its bound of %s.", count(s.Bound, "bad chip"))
	}
	return proof(s, certificate, fmt.Sprint("but the bound is ", s.Bound))
}

func whyRevoked(s *lot.Summary) string {
	if s.Detail == "" { // Format 1 did not store it.
		return fmt.Sprintf("Grading showed that the lot breaks its bound of %s.", count(s.Bound, "bad chip"))
	}
	return "It was revoked because " + strings.TrimSuffix(s.Detail, ".") + "."
}

func sampleGrounds(s *lot.Summary, bound string) string {
	claims, jig := "the certificate", ""
	if s.Grade {
		claims += " or any grade"
	}
	if s.JigError > 0 {
		jig = ", and a jig that errs with a chance of at most " + Chance(s.JigError)
	}
	return fmt.Sprintf("This rests on a random sample, in which %s reached a lead of %s. Given %s%s, the chance that %s is wrong is at most %s.",
		Name(s.Chip), count(s.Lead, "retained chip"), bound, jig, claims, Chance(s.Risk))
}

// proof is the stop rule, as an argument that ends with a clause about the bound.
func proof(s *lot.Summary, step *lot.Step, bound string) string {
	text, fault := "If "+Name(step.A)+" were bad", "bad chip"
	others := fmt.Sprint(step.Retained-1, " other retained chips")
	if step.Retained == 2 {
		others = "other retained chip"
	}
	if s.Strategy == event.Spider {
		fault = "fault"
	}
	switch {
	case step.Retained <= 1:
		text += ", that would make"
	case s.Strategy == event.Spider:
		text += ", the " + others + ", which called it good, would be bad or misreported. That makes"
	case s.OneWay:
		text += ", so would be the " + others + ", since no good chip vouches for a bad one. That makes"
	default:
		text += ", so would be the " + others + ", since chips that call each other good are alike. That makes"
	}
	text += " " + count(step.Retained+step.DiscardedPairs, fault)
	if s.Strategy == event.Spider {
		text += " (bad chips and wrong results together)"
	}
	if step.DiscardedPairs == 1 {
		text += ", counting one in the discarded pair"
	} else if step.DiscardedPairs > 1 {
		text += fmt.Sprintf(", counting one in each of the %d discarded pairs", step.DiscardedPairs)
	}
	return text + ", " + bound + "."
}

// caveat keeps a list of chips from passing for more complete, or more certain, than it is.
func caveat(s *lot.Summary) string {
	var grades string
	switch {
	case s.State == lot.Revoked:
		return "The certificate is revoked, so every grade is void."
	case !s.Grade:
		grades = "This lot is not graded, so no chip is known to be bad. Each discarded pair holds a bad chip, unless the jig erred, and untested chips may be bad too."
	case s.Good == 0:
		grades = "No chip has a grade, since grading needs a certified chip."
	case s.Ungraded > 0:
		grades = countIs(s.Ungraded, "chip") + " not graded, and may be bad too."
	}
	sampled := "The lot was sampled: the chance that its certificate or any grade is wrong is at most " + Chance(s.Risk) + "."
	return paragraph(grades, when(unconfirmed(s), tellConfirmation(s)), when(s.Risk > 0 && s.Chip != "", sampled), tellContradicted(s))
}
