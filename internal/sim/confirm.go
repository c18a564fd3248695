package sim

// MostSupportTests is the most tests that it takes to find a candidate's support in a lot
// that keeps its bound: each bad chip may disagree once, and up to five good chips must agree.
func MostSupportTests(maxBad int) int { return max(maxBad+min(5, maxBad), 1) }
