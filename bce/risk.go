package bce

import (
	"math/big"
	"sort"
	"strconv"
)

// The arithmetic of a stated risk. It uses integers alone, because floating
// point differs between processors and decisions may not. Every rounding is on
// the safe side: what a step may cost is rounded up, and the risk down.

// The limits of a search at a stated risk.
const (
	MinRisk = 1e-15
	MaxRisk = 0.1
)

const (
	// billion is the denominator of the jig's error.
	billion = 1_000_000_000
	// maxLead is the largest lead that a search will try to reach.
	maxLead = 1000
	// maxVotes is more votes than any search with a lead can need.
	maxVotes = 1 << 16
)

// certainty is a chance of 1. Chances are whole multiples of 10^-30.
var certainty = new(big.Int).Exp(big.NewInt(10), big.NewInt(30), nil)

// Lead returns the size of the retained set at which a search with this Risk and
// JigError certifies in a lot of size chips. It is zero if there is none up to
// size and 1,000, or if the risk or the error is out of range.
func Lead(size, maxBad int, risk, jigError float64) int {
	if !validRisk(risk, jigError) || maxBad < 0 || size <= maxBad || int64(size) >= 1<<32 {
		return 0
	}
	return int(leastLead(uint32(size), uint32(maxBad), billionths(jigError), budgetOf(risk)))
}

func validRisk(risk, jigError float64) bool {
	return MinRisk <= risk && risk <= MaxRisk && 0 <= jigError && jigError < 0.5
}

// scaled returns p times unit as a fraction. p stands for the shortest decimal
// that reads back as it, which is what a person wrote.
func scaled(p float64, unit *big.Int) (num, den *big.Int) {
	exact, _ := new(big.Rat).SetString(strconv.FormatFloat(p, 'g', -1, 64))
	return new(big.Int).Mul(exact.Num(), unit), exact.Denom()
}

func divideUp(num, den *big.Int) *big.Int {
	quotient, rest := new(big.Int).QuoRem(num, den, new(big.Int))
	return quotient.Add(quotient, big.NewInt(int64(rest.Sign())))
}

func budgetOf(risk float64) *big.Int {
	num, den := scaled(risk, certainty)
	return num.Quo(num, den)
}

func billionths(jigError float64) int64 {
	return divideUp(scaled(jigError, big.NewInt(billion))).Int64()
}

// odds are those of a walk whose steps go the wrong way or the right way.
type odds struct{ wrong, right int64 }

// drawOdds are r : 1 - r, where 1 - r is the chance that a drawn chip is good
// and its result right.
func drawOdds(population, maxBad uint32, jigError int64) odds {
	right := (int64(population) - int64(maxBad)) * (billion - jigError)
	return odds{int64(population)*billion - right, right}
}

// cost bounds the chance that any of a number of walks ever gets lead steps
// ahead in the wrong direction: walks × (wrong/right)^lead.
//
// That is the gambler's ruin, and it also holds for a draw without replacement. For F
// wrong steps among n in random order, reflection gives the chance C(n, F - lead) / C(n, F).
// This is convex in F, and F is less spread than a binomial of the same mean, for which
// the sum over F is the bound above.
func (o odds) cost(walks, lead uint32) *big.Int {
	if o.wrong >= o.right {
		return certainty
	}
	power := func(base int64) *big.Int { return new(big.Int).Exp(big.NewInt(base), big.NewInt(int64(lead)), nil) }
	num := power(o.wrong)
	num.Mul(num, certainty).Mul(num, big.NewInt(int64(walks)))
	return divideUp(num, power(o.right))
}

// least returns the least lead from 1 to limit whose cost fits a budget, or zero.
// Doubling first keeps the numbers small in the usual case.
func (o odds) least(walks, limit uint32, budget *big.Int) uint32 {
	fits := func(lead uint32) bool { return o.cost(walks, lead).Cmp(budget) <= 0 }
	for low, high := uint32(0), min(1, limit); low < high; low, high = high, min(2*high, limit) {
		if fits(high) {
			return low + 1 + uint32(sort.Search(int(high-low-1), func(i int) bool { return fits(low + 1 + uint32(i)) }))
		}
	}
	return 0
}

func leastLead(population, maxBad uint32, jigError int64, budget *big.Int) uint32 {
	return drawOdds(population, maxBad, jigError).least(1, min(population, maxLead), budget)
}
