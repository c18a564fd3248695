package evidence

// In a one-way lot, a chip that accuses c makes a pair with c itself, and also with
// any chip that vouches for c along a chain: if c is good the accuser is bad, and if
// c is bad so is the whole chain. The search uses such a pair when the chip that
// vouched has been removed.

// span is the range of a depth-first numbering that a chip and its dependants take.
type span struct{ first, end int }

// numberChains numbers the chips from each chip that vouches for none. Where a chip
// vouches for several, it follows one of its chains, so it may miss a pair.
func (g *graph) numberChains(tests []Test) {
	g.spans = map[string]span{}
	vouches := map[string]bool{}
	for i := range tests {
		vouches[tests[i].A] = vouches[tests[i].A] || tests[i].passes(true)
	}
	type visit struct {
		chip    string
		leaving bool
	}
	for i := range tests {
		if vouches[tests[i].B] {
			continue
		}
		for stack := []visit{{chip: tests[i].B}}; len(stack) > 0; {
			v := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			s, seen := g.spans[v.chip]
			if v.leaving {
				g.spans[v.chip] = span{s.first, len(g.spans)}
			} else if !seen {
				g.spans[v.chip] = span{first: len(g.spans)}
				stack = append(stack, visit{v.chip, true})
				for _, dependant := range g.dependants[v.chip] {
					stack = append(stack, visit{chip: dependant})
				}
			}
		}
	}
}

// accusesChainOf reports whether a accused a chip for which b vouches.
func (g *graph) accusesChainOf(a, b string) bool {
	own, ok := g.spans[b]
	for _, c := range g.accused[a] {
		if s := g.spans[c]; ok && s.first <= own.first && own.first < s.end {
			return true
		}
	}
	return false
}
