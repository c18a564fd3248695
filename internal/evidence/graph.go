package evidence

// graph is what a list of tests says about the chips.
type graph struct {
	oneWay     bool
	tests      []Test
	dependants map[string][]string
	// groups maps a chip to all that must have its type, under the first one's
	// name. One-way tests make no groups.
	groups map[string][]string
	// opposed are the groups that a failed test joins.
	opposed map[[2]string]bool

	// Only one-way tests have these: see chains.go.
	accused map[string][]string // by accuser
	spans   map[string]span
}

func newGraph(tests []Test, oneWay bool) *graph {
	g := &graph{
		oneWay: oneWay, tests: tests, dependants: dependantsIn(tests, oneWay),
		groups: map[string][]string{}, opposed: map[[2]string]bool{}, accused: map[string][]string{},
	}
	for i := range tests {
		if t := &tests[i]; !t.passes(oneWay) {
			g.opposed[[2]string{g.group(t.A)[0], g.group(t.B)[0]}] = true
			if oneWay {
				g.accused[t.A] = append(g.accused[t.A], t.B)
			}
		}
	}
	if oneWay {
		g.numberChains(tests)
	}
	return g
}

// dependantsIn lists, for each chip, those that a test shows bad if it is bad.
func dependantsIn(tests []Test, oneWay bool) map[string][]string {
	dependants := map[string][]string{}
	for i := range tests {
		if t := &tests[i]; t.passes(oneWay) {
			dependants[t.B] = append(dependants[t.B], t.A)
			if !oneWay {
				dependants[t.A] = append(dependants[t.A], t.B)
			}
		}
	}
	return dependants
}

// joined returns the chip and all that are bad if it is.
func (g *graph) joined(chip string) map[string]bool {
	_, set := reach(g.dependants, chip)
	return set
}

// reach returns the chip and all that its edges lead to, as a list and a set.
func reach(edges map[string][]string, chip string) ([]string, map[string]bool) {
	list, set := []string{chip}, map[string]bool{chip: true}
	for i := 0; i < len(list); i++ {
		for _, other := range edges[list[i]] {
			if !set[other] {
				set[other] = true
				list = append(list, other)
			}
		}
	}
	return list, set
}

// group returns the chips that must have this one's type, always in one order.
func (g *graph) group(chip string) []string {
	if g.oneWay || g.dependants[chip] == nil {
		return []string{chip}
	}
	if g.groups[chip] == nil {
		members, _ := reach(g.dependants, chip)
		for _, member := range members {
			g.groups[member] = members
		}
	}
	return g.groups[chip]
}

// holdsBad reports whether a or b must be bad, because their groups disagree or,
// one-way, because one accused a chip for which the other vouches.
func (g *graph) holdsBad(a, b string) bool {
	a, b = g.group(a)[0], g.group(b)[0]
	return g.opposed[[2]string{a, b}] || g.opposed[[2]string{b, a}] || g.accusesChainOf(a, b) || g.accusesChainOf(b, a)
}

// findPairs pairs off the groups of each failed test in turn, leaving out the
// chips joined to the given one. It may miss pairs, but never invents one.
func (g *graph) findPairs(chip string) (pairs [][]string) {
	if g.oneWay {
		return pairWitnesses(g.tests, true, true, g.joined(chip))
	}
	joined := g.joined(chip)
	used := map[string]int{} // by group
	for i := range g.tests {
		a, b := g.group(g.tests[i].A), g.group(g.tests[i].B)
		if a[0] == b[0] || joined[a[0]] || joined[b[0]] { // Chips that agree are of one group.
			continue
		}
		for used[a[0]] < len(a) && used[b[0]] < len(b) {
			pairs = append(pairs, []string{a[used[a[0]]], b[used[b[0]]]})
			used[a[0]]++
			used[b[0]]++
		}
	}
	return pairs
}
