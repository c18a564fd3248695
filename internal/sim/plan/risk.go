package plan

import (
	"math"
	"sort"
)

// chanceOver returns the chance that more than t of n chips are bad, if each is
// good independently with the chance yield. It sums the small terms first, so
// that it is accurate far into the tail.
func chanceOver(n int, yield float64, t int) float64 {
	if yield == 1 {
		return 0
	}
	logFactorial := func(k int) float64 {
		v, _ := math.Lgamma(float64(k) + 1)
		return v
	}
	all, logBad, logGood := logFactorial(n), math.Log1p(-yield), math.Log(yield)
	sum := 0.0
	for k := n; k > t; k-- {
		sum += math.Exp(all - logFactorial(k) - logFactorial(n-k) + float64(k)*logBad + float64(n-k)*logGood)
	}
	return min(sum, 1)
}

// smallestBound returns the least t that is exceeded with a chance below risk.
func smallestBound(n int, yield, risk float64) int {
	return sort.Search(n, func(t int) bool { return chanceOver(n, yield, t) < risk })
}
