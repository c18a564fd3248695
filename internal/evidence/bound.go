package evidence

import (
	"fmt"
	"math"
)

// The bound is false if every assignment of types that fits the tests has more
// than max_bad bad chips. Finding the fewest is as hard as vertex cover, except
// where the tests form a forest, as those of the strategies nearly always do.
// There a chip with one test can be folded into its neighbour until none is left.
// Where cycles stop that, a chip is taken out and tried with both types, which
// doubles the work. Past maxWork, tests are left out instead. That can only lower
// the count, so a bound is never called false wrongly.

const (
	// maxWork bounds the chips and tests visited over all tries. It covers any
	// document of up to 20 chips.
	maxWork = 1 << 26
	// impossible is the cost of types that a right result rules out. Sums of it
	// over any document fit an int64.
	impossible = math.MaxInt32
)

// costs is indexed by a chip's type: 0 for good and 1 for bad.
type costs [2]int64

// link holds what the tests of two chips cost, by the types of both.
type link struct {
	chips [2]int
	cost  [2]costs
}

// other returns the chip at the far end from x.
func (l *link) other(x int) int { return l.chips[0] + l.chips[1] - x }

// costFrom is the link's cost if x has the type own, and the far chip the type far.
func (l *link) costFrom(x, own, far int) int64 {
	if x == l.chips[0] {
		return l.cost[own][far]
	}
	return l.cost[far][own]
}

// checkBound refuses tests that take more than max_bad bad chips to explain. In a
// spider lot a result may be wrong instead, and counts as one bad chip does.
// partial says that some tests were left out.
func checkBound(e *Evidence, tests []Test) (partial bool, _ error) {
	wrongResult, what := int64(impossible), "bad chips"
	if e.isSpider() {
		wrongResult, what = 1, "bad chips and wrong results"
	}
	plan := newElimination(linksOf(tests, e.OneWay, wrongResult))
	fewest := int64(math.MaxInt64)
	for types := 0; types < 1<<plan.tried && fewest > int64(*e.MaxBad); types++ {
		fewest = min(fewest, plan.cheapest(types))
	}
	if fewest > int64(*e.MaxBad) {
		return false, fmt.Errorf("%w: it takes at least %d %s to explain the tests, and max_bad is %d", ErrBoundFalse, fewest, what, *e.MaxBad)
	}
	return plan.partial, nil
}

// linksOf numbers the chips from 0, and sums up the tests of each pair.
func linksOf(tests []Test, oneWay bool, wrongResult int64) (links []link, chips int) {
	numbers, linkOf := map[string]int{}, map[[2]int]int{}
	number := func(chip string) int {
		n, ok := numbers[chip]
		if !ok {
			n = len(numbers)
			numbers[chip] = n
		}
		return n
	}
	for i := range tests {
		t := &tests[i]
		a, b := number(t.A), number(t.B)
		key := [2]int{min(a, b), max(a, b)}
		if _, ok := linkOf[key]; !ok {
			linkOf[key] = len(links)
			links = append(links, link{chips: [2]int{a, b}})
		}
		l := &links[linkOf[key]]
		for typeA := range 2 {
			for typeB := range 2 {
				switch {
				case t.fits(oneWay, typeA == 0, typeB == 0):
				case l.chips[0] == a:
					l.cost[typeA][typeB] += wrongResult
				default:
					l.cost[typeB][typeA] += wrongResult
				}
			}
		}
	}
	return links, len(numbers)
}

// fits reports whether chips of these types can give the result: a good chip
// tells the truth, and a bad one says anything.
func (t *Test) fits(oneWay, aGood, bGood bool) bool {
	return (!aGood || (t.ASays == "good") == bGood) && (oneWay || !bGood || (t.BSays == "good") == aGood)
}

// elimination is an order in which to take out the chips. Each link belongs to
// the first of its chips to go, and passes that chip's cost on to the other.
type elimination struct {
	moves   []move
	tried   int // chips that are tried with both types
	partial bool
	cost    []costs // scratch space of cheapest
}

// move takes out one chip. A tried chip has its type given, and may have any
// number of links. Any other has at most one, and takes the type that costs least.
type move struct {
	chip  int
	links []*link
	tried bool
}

func newElimination(links []link, chips int) *elimination {
	plan := &elimination{cost: make([]costs, chips)}
	linked, degree, gone := make([][]*link, chips), make([]int, chips), make([]bool, chips)
	for i := range links {
		for _, x := range links[i].chips {
			linked[x] = append(linked[x], &links[i])
			degree[x]++
		}
	}
	var leaves []int
	for x := range chips {
		if degree[x] <= 1 {
			leaves = append(leaves, x)
		}
	}
	for next := 0; len(plan.moves) < chips; {
		var m move
		switch {
		case len(leaves) > 0:
			m.chip, leaves = leaves[len(leaves)-1], leaves[:len(leaves)-1]
		case (chips+len(links))<<(plan.tried+1) <= maxWork:
			m.chip, m.tried = busiest(degree), true
			plan.tried++
		default:
			for gone[next] {
				next++
			}
			m.chip, plan.partial = next, true
		}
		gone[m.chip], degree[m.chip] = true, 0
		for _, l := range linked[m.chip] {
			other := l.other(m.chip)
			if gone[other] {
				continue
			}
			if m.tried || len(m.links) == 0 {
				m.links = append(m.links, l)
			}
			if degree[other]--; degree[other] == 1 {
				leaves = append(leaves, other)
			}
		}
		plan.moves = append(plan.moves, m)
	}
	return plan
}

// busiest returns the chip with the most links left.
func busiest(degree []int) (best int) {
	for x := range degree {
		if degree[x] > degree[best] {
			best = x
		}
	}
	return best
}

// cheapest returns the least cost of all chips and links, given one bit of types
// for each tried chip.
func (plan *elimination) cheapest(types int) (total int64) {
	for x := range plan.cost {
		plan.cost[x] = costs{0, 1}
	}
	for _, m := range plan.moves {
		own := plan.cost[m.chip]
		switch {
		case m.tried:
			given := types & 1
			types >>= 1
			total += own[given]
			for _, l := range m.links {
				for far := range 2 {
					plan.cost[l.other(m.chip)][far] += l.costFrom(m.chip, given, far)
				}
			}
		case len(m.links) == 0:
			total += min(own[0], own[1])
		default:
			l := m.links[0]
			for far := range 2 {
				plan.cost[l.other(m.chip)][far] += min(own[0]+l.costFrom(m.chip, 0, far), own[1]+l.costFrom(m.chip, 1, far))
			}
		}
	}
	return total
}
