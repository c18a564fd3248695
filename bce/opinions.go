package bce

import (
	"iter"
	"slices"
)

// With Config.Confirm, no chip is graded bad on one tester's word, because that tester
// may have died or the jig erred. Each good chip that has met a chip gives one opinion
// of it. The chip is good once passes outnumber failures, and bad once failures lead by
// two. A failure of a chip that is then graded good is overturned, and raises that lead
// to three for the rest of the lot.
//
// A bad grade spreads to no other chip. So chips are simply examined in the order of
// arrival, without the turns of grade.go.

type opinion uint32

const (
	noOpinion opinion = iota
	passed
	failed
	accusation // the good chip passed the other, which called it bad
)

// opinionOf is what a result says of a chip that met a good one. speaks says that the
// good chip is the test's A, and accused that the other chip accuses it.
func (s *Search) opinionOf(speaks, pass, accused bool) opinion {
	switch {
	case accused:
		return accusation
	case !pass:
		return failed
	case speaks || !s.config.OneWay:
		return passed
	}
	return noOpinion // anybody may vouch for a good chip
}

// dossier is what good chips have said of one chip. A chip that fills it stays ungraded.
type dossier struct {
	testers  [6]Chip
	opinions uint32 // two bits for each tester
	slot     int    // the jig of the chip's last failure
	// overturned counts the failures that the chip gave to good ones.
	overturned uint32
	// suspect marks a chip that is graded good, but is examined again because it was accused.
	suspect bool
}

func (s *Search) dossier(x Chip) (d dossier) {
	r := s.load(tallyTable, x)
	d.opinions, d.slot, d.overturned, d.suspect = r[0], int(r[1]), r[2], r[3] != 0
	if d.opinions != 0 {
		for i, tester := range s.load(opinionTable, x) {
			d.testers[i] = Chip(tester)
		}
	}
	return d
}

func (s *Search) saveDossier(x Chip, d *dossier) {
	s.save(tallyTable, x, Record{d.opinions, uint32(d.slot), d.overturned, bit(d.suspect)})
	if d.opinions != 0 {
		var r Record
		for i, tester := range d.testers {
			r[i] = uint32(tester)
		}
		s.save(opinionTable, x, r)
	}
}

// takes reports whether the dossier has room for a tester, and lacks its opinion.
func (d *dossier) takes(tester Chip) bool { return !d.full() && !slices.Contains(d.testers[:], tester) }

func (d *dossier) full() bool { return d.testers[len(d.testers)-1] != None }

func (d *dossier) add(tester Chip, o opinion) {
	i := slices.Index(d.testers[:], None)
	d.testers[i] = tester
	d.opinions |= uint32(o) << (2 * i)
}

// gave yields the testers that gave an opinion.
func (d *dossier) gave(o opinion) iter.Seq[Chip] {
	return func(yield func(Chip) bool) {
		for i, tester := range d.testers {
			if opinion(d.opinions>>(2*i)&3) == o && !yield(tester) {
				return
			}
		}
	}
}

// lead is the number of failures less the number of passes.
func (d *dossier) lead() (lead int) {
	for range d.gave(failed) {
		lead++
	}
	for range d.gave(passed) {
		lead--
	}
	return lead
}

// seeksOpinions reports whether this file does the grading. On a jig that errs, the votes of sample.go do.
func (s *Search) seeksOpinions() bool { return s.config.Confirm && !s.voting() }

// A jig that sticks at "fail" gives both opinions of every further chip. So if grading ends with
// this many failures in a row, the jig must pass a good chip once more, or the grades are revoked.
const suspiciousRun = 4

// gradeByOpinions makes the next move of grading.
func (s *Search) gradeByOpinions() Step {
	switch {
	case s.good == 0: // The supporters come first, to spare the certified chip.
		s.returned = slices.Clone(s.supporters)
		return s.assign(s.certified, good)
	case s.bad > s.t || s.refuted != None:
		return s.conclude(Revoke)
	case s.news.pending():
		return s.hearEdge(s.follow(newsLinks, &s.news))
	case !s.jigIdle():
		return Step{Kind: Wait}
	case len(s.returned) > 0:
		return s.seekOpinion(s.returned[len(s.returned)-1])
	case uint32(s.cursor) < s.arrived:
		s.cursor++
		s.returned = append(s.returned, s.cursor)
	case s.deferred.len > 0:
		x := s.deferred.first
		d := s.dossier(x)
		stuck := s.needsOpinion(x, &d) && !s.isRemoved(x) && s.freshTester(x, &d) == None
		if stuck && (!s.closed || len(s.open) > 0) {
			return Step{Kind: Wait}
		}
		if s.shift(deferredLinks, &s.deferred); stuck {
			s.giveUp(x, &d)
		} else {
			s.returned = append(s.returned, x)
		}
	case s.failuresInARow >= suspiciousRun && s.closed && len(s.open) == 0 && s.testers.len > 1:
		s.failuresInARow, s.probe = 0, s.testers.last
		s.Suspect(s.probe, s.probe)
	default:
		return s.rest()
	}
	return Step{Kind: Work}
}

// hearEdge follows one earlier result from a chip that is graded good.
func (s *Search) hearEdge(from Chip, e edge) Step {
	step := Step{Kind: Work}
	if e.accused && e.number >= overheardEdge { // The owner weighs the accusations that it has overheard.
		return step
	}
	if s.gradeOf(e.other) == ungraded {
		step = s.hear(e.other, from, s.opinionOf(e.speaks, e.pass, e.accused))
	}
	if e.accused {
		return Step{Kind: Contradict, A: from, B: e.other, Test: Test{Number: int(e.number)}}
	}
	return step
}

// hear adds an opinion of x, and grades x if that settles it. A chip that is in a jig
// gets no grade before its result, so that no result is ever about a graded chip.
func (s *Search) hear(x, tester Chip, o opinion) Step {
	d := s.dossier(x)
	if o == noOpinion || !d.takes(tester) {
		return Step{Kind: Work}
	}
	usual := d.opinions == 0 && o == passed // which needs no record
	d.add(tester, o)
	busy := s.testOf(x) >= 0
	if !usual || busy {
		s.saveDossier(x, &d)
	}
	if busy || o == accusation {
		return Step{Kind: Work}
	}
	return s.settle(x, &d)
}

// badLead is the lead of failures that grades a chip bad.
func (s *Search) badLead() int { return 2 + int(bit(s.overturned)) }

// settle grades x if its dossier allows that.
func (s *Search) settle(x Chip, d *dossier) Step {
	switch lead := d.lead(); {
	case d.suspect && lead < 0:
		s.acquit(x, d)
	case d.suspect && lead >= 2:
		s.refuted = x
	case d.suspect:
	case lead >= s.badLead():
		return s.assign(x, bad)
	case lead < 0:
		for tester := range d.gave(failed) {
			s.overturn(tester)
		}
		return s.assign(x, good)
	}
	return Step{Kind: Work}
}

// overturn counts a wrong failure against its tester, which tests no more after the second.
func (s *Search) overturn(tester Chip) {
	s.overturned = true
	d := s.dossier(tester)
	d.overturned++
	s.saveDossier(tester, &d)
	if d.overturned >= 2 && s.canTest(tester) {
		if s.testOf(tester) < 0 {
			s.unlink(testerLinks, &s.testers, tester)
		}
		s.setRetired(tester, true)
	}
}

// Overturned yields the good chips whose tests failed x before x was graded good.
func (s *Search) Overturned(x Chip) iter.Seq[Chip] {
	var d dossier
	if s.overturned {
		d = s.dossier(x)
	}
	return d.gave(failed)
}

func (s *Search) needsOpinion(x Chip, d *dossier) bool {
	return (d.suspect || s.gradeOf(x) == ungraded) && s.testOf(x) < 0
}

// seekOpinion asks a good chip about x, whose turn it is.
func (s *Search) seekOpinion(x Chip) Step {
	d := s.dossier(x)
	if !s.needsOpinion(x, &d) {
		popLast(&s.returned)
		return Step{Kind: Work}
	}
	if e := s.encounter(x); !d.suspect && e.opinion != noOpinion && s.gradeOf(e.tester) == good && d.takes(e.tester) {
		return s.hear(x, e.tester, e.opinion)
	}
	if lead := d.lead(); !d.suspect && (lead < 0 || lead >= s.badLead()) { // heard during a test that was cancelled
		return s.settle(x, &d)
	}
	if s.isRemoved(x) || d.full() {
		s.giveUp(popLast(&s.returned), &d)
		return Step{Kind: Work}
	}
	tester := s.freshTester(x, &d)
	switch {
	case tester == None && len(s.open) == 0:
		if popLast(&s.returned); s.deferred.first != x && s.before(deferredLinks, x) == None {
			s.push(deferredLinks, &s.deferred, x)
		}
		return Step{Kind: Work}
	case tester == None || !s.preferOtherJig(d.slot):
		return Step{Kind: Wait}
	}
	return s.ask(s.unlink(testerLinks, &s.testers, tester), popLast(&s.returned))
}

// freshTester returns the next idle good chip that has given no opinion of x, or None. Chips
// that have yet to test come first, and the certified one last: once no test is open.
func (s *Search) freshTester(x Chip, d *dossier) Chip {
	fits := func(c Chip) bool { return d.takes(c) && (!d.suspect || s.history == nil || !s.history.Tested(c, x)) }
	tester := s.chooseTester(x, func(c Chip) bool { return c != s.certified && fits(c) })
	if c := s.certified; (tester == None || s.avoids(tester, x)) && len(s.open) == 0 && c != x && s.canTest(c) && fits(c) {
		if tester == None || !s.avoids(c, x) {
			return c
		}
	}
	return tester
}

// opined takes the result of a test that seekOpinion asked for.
func (s *Search) opined(test Test, pass bool, accused Chip) Step {
	if s.canTest(test.A) {
		s.testers = s.join(testerLinks, only(test.A), s.testers)
	}
	if s.failuresInARow++; pass {
		s.failuresInARow = 0
	} else {
		s.noteFailure(test.B, test.Slot)
	}
	s.returned = append(s.returned, test.B)
	return s.hear(test.B, test.A, s.opinionOf(true, pass, accused == test.A))
}

// noteFailure remembers the jig on which x failed, so that the next opinion comes from another.
func (s *Search) noteFailure(x Chip, slot int) {
	if s.config.Jigs > 1 {
		s.set(tallyTable, x, 1, uint32(slot))
	}
}

// Suspect has good chips test x, which is graded good but has been accused. One pass
// acquits it, and failures revoke the certificate. It needs Config.Confirm, and reports
// false if x cannot be tested. It returns x's open test if that is now cancelled.
func (s *Search) Suspect(x, accuser Chip) (cancelled Test, ok bool) {
	if s.phase != grading || !s.seeksOpinions() || !s.known(x) {
		return Test{}, false
	}
	d := s.dossier(x)
	if d.suspect || !s.canTest(x) {
		return Test{}, d.suspect
	}
	cancelled, _ = s.Retire(x)
	d = dossier{overturned: d.overturned, suspect: true}
	d.add(accuser, accusation)
	s.saveDossier(x, &d)
	s.returned = append(s.returned, x)
	return cancelled, true
}

func (s *Search) acquit(x Chip, d *dossier) {
	d.suspect = false
	s.saveDossier(x, d)
	if s.setRetired(x, d.overturned >= 2); s.canTest(x) {
		s.testers = s.join(testerLinks, only(x), s.testers)
	}
}

// giveUp leaves x as it is, because no good chip is left to test it. For a suspect, a failure
// beside the accusation makes two results against its grade that no test can settle.
func (s *Search) giveUp(x Chip, d *dossier) {
	switch {
	case !d.suspect:
	case d.lead() > 0:
		s.refuted = x
	default:
		s.unsettled += bit(x != s.probe)
		s.acquit(x, d)
	}
}
