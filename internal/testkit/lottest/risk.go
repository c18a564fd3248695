package lottest

// WrongChance is the exact chance that Spider certifies a bad chip at the given
// lead, when it draws at random from size chips of which bad are bad, and each
// result is wrong with the chance jigError.
//
// The liars are the worst there are. A bad chip agrees with a bad candidate and
// disagrees with a good one, and so does a good chip whose result is wrong.
func WrongChance(size, bad, lead int, jigError float64) (wrong float64) {
	// The retained set has |s| chips, and s is negative if its candidate is bad.
	type state struct{ badDrawn, s int }
	states := map[state]float64{{}: 1}
	for drawn := 0; drawn < size && len(states) > 0; drawn++ {
		next := map[state]float64{}
		move := func(to state, chance float64) {
			if to.s == -lead {
				wrong += chance
			} else if to.s < lead && chance > 0 {
				next[to] += chance
			}
		}
		for at, chance := range states {
			isBad, errs := float64(bad-at.badDrawn)/float64(size-drawn), jigError
			if at.s == 0 { // the chip becomes the candidate without a test
				errs = 0
			}
			move(state{at.badDrawn + 1, at.s - 1}, chance*isBad)
			move(state{at.badDrawn, at.s - 1}, chance*(1-isBad)*errs)
			move(state{at.badDrawn, at.s + 1}, chance*(1-isBad)*(1-errs))
		}
		states = next
	}
	return wrong
}
