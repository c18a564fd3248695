package lottest

// WrongChance is the exact chance that Spider certifies a bad chip at the given
// lead, when it draws at random from size chips of which bad are bad, and each
// result is wrong with the chance jigError.
//
// The liars are the worst there are. A bad chip agrees with a bad candidate and
// disagrees with a good one, and so does a good chip whose result is wrong.
func WrongChance(size, bad, lead int, jigError float64) (wrong float64) {
	// A state is the number of bad chips drawn, and s: the retained set has |s| chips,
	// and s is negative if its candidate is bad. states holds the chance of each.
	width := 2*lead - 1
	states, next := make([]float64, (bad+1)*width), make([]float64, (bad+1)*width)
	move := func(badDrawn, s int, chance float64) {
		if s == -lead {
			wrong += chance
		} else if s < lead && chance > 0 {
			next[badDrawn*width+s+lead-1] += chance
		}
	}
	states[lead-1] = 1
	for drawn := range size {
		for i, chance := range states {
			if chance == 0 {
				continue
			}
			badDrawn, s := i/width, i%width-lead+1
			isBad, errs := float64(bad-badDrawn)/float64(size-drawn), jigError
			if s == 0 { // the chip becomes the candidate without a test
				errs = 0
			}
			move(badDrawn+1, s-1, chance*isBad)
			move(badDrawn, s-1, chance*(1-isBad)*errs)
			move(badDrawn, s+1, chance*(1-isBad)*(1-errs))
		}
		states, next = next, states
		clear(next)
	}
	return wrong
}
