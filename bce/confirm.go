package bce

// The stop rule is right if the bound is, and then accepts the thinnest evidence: where
// every test fails, the last chip is proven without a test. But a dead lot and a jig that
// is stuck at "fail" are the commonest ways for a bound to be false. So with
// Config.Confirm, a proven candidate meets further chips until enough have agreed with it.
//
// If the bound holds, at least n - t chips agree with a good candidate, so the support can
// always be found. Each discarded pair holds a bad chip. A chip outside those pairs that
// disagrees is one more, and so is a pair of which neither chip agrees.
//
// These tests change nothing in the search. If the search goes on, as after a raised
// bound, its next proven candidate is confirmed in a new round.
type confirmation struct {
	round uint32
	of    Chip // the candidate at the start of the round, or None outside a round
	// The round has dealt with the chips above down, up to up. It goes up through the
	// unscanned chips first, and then down from the newest scanned one.
	up, down   Chip
	supporters []Chip // the chips that have agreed in this round
	further    uint32 // bad chips beyond one for each discarded pair
	supporting bool   // the open cross-check is this round's own, and not the owner's
	// avoided says that the round has passed over a pair that History avoids, and
	// lastResort that it has come back for such pairs.
	avoided, lastResort bool

	support uint32 // at the certificate
}

// maxSupport is the support that a candidate needs if the bound is 5 or more. Where 70 chips of
// 101 answer at random, a support of 4 would leave several times as many wrong certificates.
const maxSupport = 6

// encounter is what the cross-checks of the present round gave for one chip.
type encounter struct {
	met, agreed bool
	tester      Chip
	opinion     opinion // the tester's, for grading
}

func (s *Search) encounter(x Chip) encounter {
	if s.of == None {
		return encounter{}
	}
	if r := s.load(encounterTable, x); r[0] == s.round {
		return encounter{met: true, agreed: r[1] != 0, tester: Chip(r[2]), opinion: opinion(r[3])}
	}
	return encounter{}
}

// Support counts the candidate and the chips that have agreed with it, directly or along
// a chain, removed ones included. One-way, it counts those that vouch for it. After the
// certificate it stays as it was then. It needs Config.Confirm or Config.CountSupport.
func (s *Search) Support() int {
	switch {
	case s.certified != None && s.support > 0:
		return int(s.support)
	case s.config.OneWay:
		return int(s.h()) + len(s.supporters)
	}
	return int(s.strategy().joined(s)) + len(s.supporters)
}

// neededSupport is the support that confirms a certificate with this bound.
func (s *Search) neededSupport(maxBad uint32) int {
	if s.lead > 0 && max(s.h(), s.proof) >= s.neededLead() {
		return 2
	}
	return int(min(max(maxBad+1, 2), maxSupport))
}

// confirm makes the next move toward the support. It reports false once the candidate
// has its support, or has met every chip that it ever can.
func (s *Search) confirm() (_ Step, moved bool) {
	if p := s.Candidate(); s.of != p && (s.of == None || s.config.OneWay || !s.strategy().agrees(s, s.of)) {
		s.confirmation = confirmation{round: s.round + 1, of: p}
		s.rewind()
	}
	allowed := s.t - min(s.d, s.t)
	if s.erring() { // Counting proves nothing there, but a dead lot must not be tested to its end.
		allowed = s.t + maxSupport
	}
	switch {
	case s.further > allowed:
		return s.conclude(PromiseBroken), true
	case s.Support() >= s.neededSupport(s.t):
		return Step{}, false
	case uint32(s.up) < s.arrived:
		return s.meet(s.up+1, &s.up, s.up+1), true
	case s.down != None:
		return s.meet(s.down, &s.down, s.down-1), true
	case s.avoided && !s.lastResort:
		s.lastResort = true
		s.rewind()
		return Step{Kind: Work}, true
	}
	return Step{Kind: Wait}, !s.closed
}

func (s *Search) rewind() {
	if s.up, s.down = s.cursor, s.cursor; s.sampled() { // whose cursor is a place in the draw
		s.up, s.down = None, None
	}
}

// meet has the candidate meet x or, if x has disagreed, the other chip of its discarded
// pair. If neither is worth a test, it moves the cursor on to next.
func (s *Search) meet(x Chip, cursor *Chip, next Chip) Step {
	partner := s.partner(x)
	if s.encounter(x).met {
		x, partner = partner, x
	}
	a, b := s.Candidate(), x
	if s.config.OneWay {
		a, b = b, a
	}
	switch {
	case x == None || s.isRemoved(x) || s.encounter(x).met || s.Agrees(x) || s.Agrees(partner):
	case !s.lastResort && s.avoids(a, b):
		s.avoided = true
	default:
		step := s.CrossCheck(a, b)
		s.supporting, step.Confirms = true, true
		return step
	}
	*cursor = next
	return Step{Kind: Work}
}

// partner returns the other chip of x's discarded pair, or None. A discarded chip is in
// no list, so the word of its link is free to hold that.
func (s *Search) partner(x Chip) Chip {
	if s.placeOf(x) != discarded {
		return None
	}
	return s.before(chipLinks, x)
}

// encountered keeps the result of a cross-check before the certificate, whether this
// round or the search's owner asked for it.
func (s *Search) encountered(test Test, pass bool, accused Chip, supporting bool) {
	tester, x := test.A, test.B
	if s.config.OneWay && x == s.Candidate() {
		tester, x = x, tester
	}
	if s.of == None || !s.Agrees(tester) {
		return
	}
	agrees := pass && (!s.config.OneWay || x == test.A)
	if agrees && !s.Agrees(x) {
		s.supporters = append(s.supporters, x)
	}
	if other := s.encounter(s.partner(x)); supporting && !pass && (s.partner(x) == None || other.met && !other.agreed) {
		s.further++
	}
	e := s.encounter(x)
	if o := s.opinionOf(tester == test.A, pass, accused == tester); e.opinion == noOpinion {
		e.tester, e.opinion = tester, o
	} else if o != noOpinion && o != e.opinion && e.tester == tester {
		e.opinion = accusation
	}
	s.save(encounterTable, x, Record{s.round, bit(e.agreed || agrees), uint32(e.tester), uint32(e.opinion)})
}
