package evidence

import "slices"

// A spider proof counts the faults that it would take for the certified chip to be
// bad. A fault is a bad chip or a wrong result. There is one:
//
//   - in the chip itself;
//   - in each witness that agreed with it, or in that test;
//   - in each two witnesses that took opposite sides on a candidate, or in their tests;
//   - in a candidate and a witness that disagreed with it, or in that test.
//
// No chip is counted twice. Each test is counted only together with its witness,
// so no test is counted twice either, and the faults are all different.

// meeting returns the chips of a test in a spider lot: the candidate, and the
// incoming chip that was its witness.
func (t *Test) meeting(oneWay bool) (candidate, witness string) {
	if oneWay {
		return t.B, t.A
	}
	return t.A, t.B
}

// testimony is what the witnesses of a spider lot said about its candidates.
type testimony struct {
	oneWay   bool
	tests    []Test
	supports map[[2]string]bool  // by witness and candidate
	opposes  map[string][]string // the candidates with which a witness disagreed
}

func newTestimony(tests []Test, oneWay bool) *testimony {
	t := &testimony{oneWay: oneWay, tests: tests, supports: map[[2]string]bool{}, opposes: map[string][]string{}}
	for i := range tests {
		if candidate, witness := tests[i].meeting(oneWay); tests[i].passes(oneWay) {
			t.supports[[2]string{witness, candidate}] = true
		} else {
			t.opposes[witness] = append(t.opposes[witness], candidate)
		}
	}
	return t
}

// holdsBad reports whether there must be a fault in a, in b, or in their tests.
func (t *testimony) holdsBad(a, b string) bool {
	against := func(witness, other string) bool {
		return slices.ContainsFunc(t.opposes[witness], func(c string) bool { return c == other || t.supports[[2]string{other, c}] })
	}
	return against(a, b) || against(b, a)
}

// joined returns the chip and the witnesses that agreed with it.
func (t *testimony) joined(chip string) map[string]bool {
	joined := map[string]bool{chip: true}
	for meeting := range t.supports {
		if meeting[1] == chip {
			joined[meeting[0]] = true
		}
	}
	return joined
}

func (t *testimony) findPairs(chip string) [][]string {
	return pairWitnesses(t.tests, t.oneWay, false, t.joined(chip))
}

// pairWitnesses pairs each witness that disagreed with the candidate's newest supporter at that
// time, or else with the candidate, and leaves out the chips that are used. With chains, a supporter's
// supporters will do too, as in a one-way scan. It may miss pairs, but never invents one.
func pairWitnesses(tests []Test, oneWay, chains bool, used map[string]bool) (pairs [][]string) {
	supporters := map[string][]string{}
	for i := range tests {
		candidate, witness := tests[i].meeting(oneWay)
		if tests[i].passes(oneWay) {
			supporters[candidate] = append(supporters[candidate], witness)
			continue
		}
		if used[witness] {
			continue
		}
		partner := candidate
		for stack := supporters[candidate]; len(stack) > 0 && partner == candidate; supporters[candidate] = stack {
			top := stack[len(stack)-1]
			if stack = stack[:len(stack)-1]; chains && top != candidate {
				stack = append(stack, supporters[top]...)
				delete(supporters, top)
			}
			if !used[top] && top != witness {
				partner = top
			}
		}
		if !used[partner] {
			used[partner], used[witness] = true, true
			pairs = append(pairs, []string{partner, witness})
		}
	}
	return pairs
}
