package bce

import (
	"crypto/sha256"
	"encoding/binary"
	"math/big"
)

// sample is the state of a Spider search at a stated risk, which takes its chips
// in random order and certifies when the retained set reaches a lead.
//
// Let S be +h while the candidate is good, and -h while it is bad. A good chip
// with a right result raises S by one, and anything else lowers it by at most
// one. A wrong certificate needs S to reach -lead, and risk.go bounds that chance.
//
// Each lead at which the search has been ready to certify is one more chance to
// be wrong, and is called a Stake. The invariant is that the costs of all stakes,
// and of grading, sum to at most the risk.
type sample struct {
	draws   uint32 // that have begun
	drawing bool
	// The present draw is from chips 1 to drawSize, and begins with test firstTest.
	drawSize, firstTest uint32
	lost                uint32 // chips of the present draw that were removed before their result
	excluded            uint32 // chips that are present, but take part in no further draw

	stakes uint32
	lead   uint32 // of the last stake
	votes  uint32 // the lead that grades a chip, once certified
}

// maxStakes bounds the work of summing them. The last one has no lead.
const maxStakes = 64

// Stake is a lead at which a sampled search has been ready to certify, and the
// number of chips from which it was drawing. Lead is zero if none would do.
type Stake struct{ Population, Lead int }

// Sample is what it takes to work out a sampled search's risk again.
type Sample struct {
	// Draw numbers the last draw, from 1. It was from chips 1 to Size, and its
	// first test has the number FirstTest.
	Draw, Size, FirstTest int
	// Lost counts the chips of that draw that were removed before their result.
	// The certificate needs one more retained chip for each.
	Lost int
	// Stakes lists the stakes in order. The last one is in force.
	Stakes []Stake
}

// Sample returns the zero Sample unless a draw has begun.
func (s *Search) Sample() Sample {
	all := Sample{Draw: int(s.draws), Size: int(s.drawSize), FirstTest: int(s.firstTest), Lost: int(s.lost)}
	for i := range s.stakes {
		population, lead := s.stake(i + 1)
		all.Stakes = append(all.Stakes, Stake{int(population), int(lead)})
	}
	return all
}

func (s *Search) sampled() bool { return s.config.Risk > 0 }

// erring reports whether any one result may be wrong, so that counting bad chips
// proves nothing.
func (s *Search) erring() bool { return s.config.JigError > 0 }

func (s *Search) voting() bool { return s.erring() && s.config.Grade }

// draw takes the next chip of a Fisher-Yates shuffle of all chips, which it
// carries out one swap at a time. It passes over those that have left.
func (s *Search) draw() (Chip, Step) {
	if !s.closed || !s.bounded {
		return None, Step{Kind: Wait}
	}
	if !s.drawing {
		s.draws++
		s.drawing, s.cursor, s.drawSize, s.firstTest, s.lost = true, None, s.arrived, s.tests+1, 0
		s.addStake(s.arrived - s.removed - s.excluded)
	}
	if uint32(s.cursor) == s.drawSize || s.erring() && s.lead == 0 {
		return None, Step{Kind: Wait}
	}
	s.cursor++
	other := s.cursor + Chip(random(s.config.Seed, s.draws, uint32(s.cursor), s.drawSize-uint32(s.cursor)+1))
	x := s.shuffled(other)
	s.save(shuffleTable, other, Record{s.draws, uint32(s.shuffled(s.cursor))})

	r := s.load(chipLinks, x)
	if r[removedWord] != 0 || place(r[placeWord]) != outside {
		return None, Step{Kind: Work}
	}
	if r[usedWord] == 0 {
		s.set(chipLinks, x, usedWord, 1)
		s.used++
	}
	return x, Step{}
}

// shuffled returns the chip at a position of the present draw.
func (s *Search) shuffled(position Chip) Chip {
	if r := s.load(shuffleTable, position); r[0] == s.draws {
		return Chip(r[1])
	}
	return position
}

// random is SHA-256(seed, draw, turn) modulo n, with every number big-endian.
func random(seed string, draw, turn, n uint32) uint32 {
	var rest uint64
	for _, b := range sha256.Sum256(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte(seed), draw), turn)) {
		rest = (rest<<8 | uint64(b)) % uint64(n)
	}
	return uint32(rest)
}

// endDraw gives up a draw whose supporters have been sent back. A candidate that
// is still present has met some of them. On a jig that errs it is set aside,
// because the next draw must not count one wrong result a second time.
func (s *Search) endDraw() {
	if s.p != None && s.erring() {
		s.place(s.p, aside)
		s.excluded++
	} else if s.p != None {
		s.place(s.p, outside)
	}
	s.p, s.requeued = None, list{}
}

// leaveSample handles the removal of a chip. One that has yet to give its result
// may have been good.
//
// If it had not been drawn, it leaves the rest with a larger share of bad chips.
// If it had, that correction would be far too small: many good chips may be gone,
// and be missed only when they are drawn. So it raises the needed lead by the one
// step that it might have given.
func (s *Search) leaveSample(x Chip) {
	from := s.placeOf(x)
	if from == discarded || from == aside {
		s.excluded--
	}
	if from != outside || !s.drawing || s.phase != searching {
		return
	}
	if x == s.requeued.first { // its test has just been cancelled
		s.lost++
		return
	}
	population, lead := s.stake(s.stakes)
	if population--; lead == 0 || s.drawCost(population, s.t, lead).Cmp(s.leadBudget(s.t)) <= 0 {
		s.saveStake(population, lead)
	} else {
		s.addStake(population)
	}
}

// neededLead is the size of the retained set that certifies, or zero for none.
func (s *Search) neededLead() uint32 {
	if s.lead == 0 {
		return 0
	}
	return s.lead + s.lost
}

func (s *Search) stake(i uint32) (population, lead uint32) {
	r := s.load(stakeTable, Chip(i))
	return r[0], r[1]
}

func (s *Search) saveStake(population, lead uint32) {
	s.lead = lead
	s.save(stakeTable, Chip(s.stakes), Record{population, lead})
}

func (s *Search) addStake(population uint32) {
	s.stakes = min(s.stakes+1, maxStakes)
	s.chooseLead(population)
}

// chooseLead gives the last stake the least lead that the earlier ones leave room for.
func (s *Search) chooseLead(population uint32) {
	var lead uint32
	if s.stakes < maxStakes {
		lead = leastLead(population, s.t, billionths(s.config.JigError), s.leadBudget(s.t))
	}
	s.saveStake(population, lead)
}

func (s *Search) drawCost(population, maxBad, lead uint32) *big.Int {
	return drawOdds(population, maxBad, billionths(s.config.JigError)).cost(1, lead)
}

// riskLeft is the risk less the cost of the first stakes, under a given bound. A
// stake fails to fit only after the bound was raised. It then costs nothing,
// since a certificate at its lead would not have outlived that change.
func (s *Search) riskLeft(stakes, maxBad uint32) *big.Int {
	left := budgetOf(s.config.Risk)
	for i := range stakes {
		if population, lead := s.stake(i + 1); lead > 0 {
			if cost := s.drawCost(population, maxBad, lead); cost.Cmp(left) <= 0 {
				left.Sub(left, cost)
			}
		}
	}
	return left
}

// leadBudget is what the last stake may cost. It leaves something for the votes.
func (s *Search) leadBudget(maxBad uint32) *big.Int {
	left := s.riskLeft(s.stakes-1, maxBad)
	if s.voting() {
		left.Sub(left, big.NewInt(1))
	}
	return left
}

func (s *Search) voteOdds() odds {
	wrong := billionths(s.config.JigError)
	return odds{wrong, billion - wrong}
}

// chooseVotes spends the rest of the risk on grading every chip.
func (s *Search) chooseVotes() {
	s.votes = s.voteOdds().least(s.arrived, maxVotes, s.riskLeft(s.stakes, s.t))
}

// voted counts one good chip's result for the chip under test, and grades that
// chip once one verdict leads by enough. The testers take turns, so that one
// which has worn out cannot outvote the others.
func (s *Search) voted(test Test, pass bool) Step {
	s.testers = s.join(testerLinks, only(test.A), s.testers)
	vote, other := good, bad
	if !pass {
		vote, other = bad, good
	}
	tally, lead := s.load(voteTable, test.B), s.votes
	if s.config.Confirm && !pass {
		lead = max(lead, 2)
	}
	if tally[vote]++; tally[vote] >= tally[other]+lead {
		return s.assign(test.B, vote)
	}
	s.save(voteTable, test.B, tally)
	s.returned = append(s.returned, test.B)
	return Step{Kind: Work}
}

// leadSupports reports whether the certificate's lead, and the votes for size
// chips, stay within the risk under a given bound.
func (s *Search) leadSupports(size, maxBad uint32) bool {
	if s.lead == 0 || s.proof < s.neededLead() {
		return false
	}
	population, lead := s.stake(s.stakes)
	cost := s.drawCost(population, maxBad, lead)
	if s.voting() {
		cost = new(big.Int).Add(cost, s.voteOdds().cost(size, s.votes))
	}
	return cost.Cmp(s.riskLeft(s.stakes-1, maxBad)) <= 0
}
