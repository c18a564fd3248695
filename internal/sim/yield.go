package sim

import "math"

// ChanceOver returns the chance that more than t of n chips are bad, if each is good
// independently with the chance yield. It takes each term from logarithms, so that it
// is accurate far into the tail.
func ChanceOver(n int, yield float64, t int) (sum float64) {
	logFactorial := func(k int) float64 {
		v, _ := math.Lgamma(float64(k) + 1)
		return v
	}
	all, logBad, logGood := logFactorial(n), math.Log1p(-yield), math.Log(yield)
	for k := t + 1; k <= n && yield < 1; k++ {
		term := math.Exp(all - logFactorial(k) - logFactorial(n-k) + float64(k)*logBad + float64(n-k)*logGood)
		if pastMean := float64(k) > float64(n)*(1-yield); pastMean && sum+term == sum {
			break // The terms only shrink from here.
		}
		sum += term
	}
	return min(sum, 1)
}
