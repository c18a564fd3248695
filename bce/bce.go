// Package bce finds a chip that is certainly good, among chips that test each
// other in pairs and of which only a bounded number are bad. It implements
// Shiyi Chen's "Backtracking Candidate Elimination: A One-Pass Algorithm for
// the Chip Testing Problem".
//
// [Find] and [FindOneWay] take a slice of chips and a function that tests two.
// [FindAtRisk] and [GradeAtRisk] give up certainty for a risk that you state, and
// need only a few tests, on a jig that may err.
//
// [Search] is the state machine behind them, for chips and results that come
// over time. It also offers a stated bound, several jigs, removals, three other
// strategies and grading, and can keep its state in a [Store] of yours.
//
// Every answer is conditional: no algorithm can check the bound, because bad
// chips can imitate good ones.
//
// The file bce.go is the paper's Algorithm 1, in the paper's names:
//
//	for each chip x:
//	    if p = ⊥:                p ← x                        Case 1
//	    elif Test(p, x) = (G,G): Push(R, x)                   Case 2
//	    else:                    p ← Pop(R), or ⊥ if empty    Case 3
//	return p
package bce

// scan is the strategy BCE.
type scan struct{ oneStack }

// next starts one turn of Algorithm 1's loop, for the next incoming chip x.
func (scan) next(s *Search) Step {
	if s.p != None && !s.mayTest() {
		return Step{Kind: Wait}
	}
	x, step := s.incoming()
	if x == None {
		return step
	}
	if s.p == None { // Case 1: restart without a test.
		return s.take(x)
	}
	if s.config.OneWay { // Section 6.3: ask x about the top of the stack.
		return s.request(s.top(), x, s.putBack)
	}
	return s.request(s.tester(x), x, s.putBack) // Test(p, x)
}

// take makes x the candidate.
func (s *Search) take(x Chip) Step {
	s.p = x
	s.retain(x)
	return Step{Kind: Take, A: x}
}

func (scan) resolved(s *Search, test Test, pass bool) Step {
	c, x := s.meeting(test)
	return s.scanned(c, x, pass)
}

func (scan) cancelled(s *Search, test Test) {
	_, x := s.meeting(test)
	s.putBack(x)
}

// scanned ends the turn, once the test of x against the retained chip c has its
// result. On one two-way jig, c is always p.
func (s *Search) scanned(c, x Chip, consistent bool) Step {
	if consistent { // Case 2: retain x, keep p.
		s.push(chipLinks, &s.r, x)
		s.retain(x)
		return Step{Kind: Retain, A: c, B: x}
	}
	// Case 3: discard both, then backtrack.
	if absent := s.popAbsent(s.owner(c)); absent != None {
		c = absent // beyond the paper: see removed.go
	} else {
		s.backtrack(c)
	}
	s.discard(c, x)
	return Step{Kind: Discard, A: c, B: x, Pairs: 1}
}

// backtrack takes c out of the retained set {p} ∪ R.
func (s *Search) backtrack(c Chip) {
	switch {
	case c != s.p:
		s.unlink(chipLinks, &s.r, c)
	case s.r.len == 0:
		s.p = None
	case s.config.OneWay: // the answer is read from the bottom
		s.p = s.shift(chipLinks, &s.r)
	default:
		s.p = s.pop(chipLinks, &s.r)
	}
}

// proven is the stop rule of every strategy. If the h retained chips were bad,
// then with one from each of the d discarded pairs there would be h + d bad
// chips. With t = (n-1)/2 this is the paper's early termination, h ≥ r.
func (s *Search) proven() bool {
	return s.bounded && s.h() >= 1 && s.h()+s.d > s.t
}

// mayTest reports whether a jig and a retained chip are idle, and one more test
// is sure to be needed: a result adds at most one to h + d.
func (s *Search) mayTest() bool {
	open := uint32(len(s.open))
	if s.config.OneWay {
		return open == 0
	}
	needed := !s.bounded || s.config.FullScan || s.h()+s.d+open <= s.t
	return needed && s.jigIdle() && open <= s.r.len
}

// tester is the candidate if it is idle, else the newest idle chip of R. Any
// would do, since all have the same type (the homogeneity lemma).
func (s *Search) tester(x Chip) Chip {
	if s.testOf(s.p) < 0 && (!s.avoids(s.p, x) || len(s.open) == int(s.r.len)) {
		return s.p
	}
	return s.newestIdle()
}
