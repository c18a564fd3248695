package evidence

// meeting returns the chips of a test in a spider lot: the candidate, and the
// incoming chip that was its witness.
func (t *Test) meeting(oneWay bool) (candidate, witness string) {
	if oneWay {
		return t.B, t.A
	}
	return t.A, t.B
}

// countFaults counts the faults that it would take for the certified chip of a
// spider lot to be bad. A fault is a bad chip or a wrong result. There is one:
//
//   - in the chip itself;
//   - in each witness that agreed with it, or in that test;
//   - in each two witnesses that took opposite sides on another candidate, or in their tests;
//   - in another candidate and a witness that disagreed with it, or in that test.
//
// No chip is counted twice. Each test is counted only together with its witness,
// so no test is counted twice either, and the faults are all different.
func countFaults(e *Evidence, tests []Test) Proof {
	counted := map[string]bool{e.Chip: true}
	for i := range tests {
		if candidate, witness := tests[i].meeting(e.OneWay); candidate == e.Chip && tests[i].passes(e.OneWay) {
			counted[witness] = true
		}
	}
	proof := Proof{Joined: len(counted)}

	supporters := map[string][]string{} // by candidate, the newest last
	for i := range tests {
		candidate, witness := tests[i].meeting(e.OneWay)
		if counted[witness] {
			continue
		}
		stack := supporters[candidate]
		if tests[i].passes(e.OneWay) {
			supporters[candidate] = append(stack, witness)
			continue
		}
		partner := candidate
		for len(stack) > 0 && partner == candidate {
			if top := stack[len(stack)-1]; !counted[top] && top != witness {
				partner = top
			}
			stack = stack[:len(stack)-1]
		}
		supporters[candidate] = stack
		if !counted[partner] {
			counted[partner], counted[witness] = true, true
			proof.Pairs++
		}
	}
	return proof
}
