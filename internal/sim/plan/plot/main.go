// Command plot draws the figure of docs/algorithm.md. It reads the output of
// several runs of "streamer plan --json", and writes SVG. The plans without a
// jig error must differ in their yield, and those with one in their bound.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim/plan"
)

func main() {
	if err := run(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "plot:", err)
		os.Exit(1)
	}
}

func run(in io.Reader, out io.Writer) error {
	var exact, erring []plan.Plan
	for decoder := json.NewDecoder(in); decoder.More(); {
		var p plan.Plan
		switch err := decoder.Decode(&p); {
		case err != nil:
			return err
		case len(p.Strategies) == 0:
			return errors.New("the input is not from streamer plan --json")
		case p.JigError == 0:
			exact = append(exact, p)
		case p.Sampled == nil:
			return fmt.Errorf("lots with max_bad %d cannot be sampled", p.MaxBad)
		default:
			erring = append(erring, p)
		}
	}
	slices.SortFunc(exact, func(a, b plan.Plan) int { return cmp.Compare(a.Yield, b.Yield) })
	slices.SortFunc(erring, func(a, b plan.Plan) int { return cmp.Compare(a.MaxBad, b.MaxBad) })
	if len(exact) == 0 || exact[0].Yield == exact[len(exact)-1].Yield || len(erring) == 0 || erring[0].MaxBad == erring[len(erring)-1].MaxBad {
		return errors.New("give plans for at least two yields, and plans with --jig-error for at least two bounds")
	}
	_, err := io.WriteString(out, draw(byYield(exact), byBound(erring)))
	return err
}

// pens differ in dashes too, so that the figure reads without colour. Spider is
// drawn as dots alone, because it costs what BCE does and would hide its line.
var pens = map[event.Strategy]pen{
	event.BCE:      {"#0072b2", 2.5, "none"},
	event.Halving:  {"#d55e00", 2.5, "9 4"},
	event.Binomial: {"#007a58", 2.5, "2 4"},
	event.Spider:   {"#000000", 0, ""},
}

// strategies returns a series for each strategy that is named.
func strategies(plans []plan.Plan, names ...event.Strategy) (all []series) {
	for _, name := range names {
		all = append(all, seriesOf(plans, string(name), pens[name], func(p plan.Plan) plan.Cost {
			return p.Strategies[max(0, slices.IndexFunc(p.Strategies, func(c plan.Cost) bool { return c.Strategy == name }))]
		}))
	}
	return all
}

func seriesOf(plans []plan.Plan, name string, with pen, cost func(plan.Plan) plan.Cost) series {
	s := series{name: name, pen: with}
	for _, p := range plans {
		s.values = append(s.values, cost(p).MeanTests)
	}
	return s
}

func byYield(plans []plan.Plan) panel {
	first := plans[0]
	p := panel{
		title: fmt.Sprintf("Mean tests by yield: size %d, max_bad %d, jigs %d", first.Size, first.MaxBad, first.Jigs),
		axis:  "yield", unit: "%",
		series: append(strategies(plans, event.BCE, event.Spider, event.Halving, event.Binomial),
			seriesOf(plans, "lower bound", pen{"#666666", 2.5, "12 4 2 4"}, func(p plan.Plan) plan.Cost { return p.LowerBound })),
	}
	for _, each := range plans {
		p.xs = append(p.xs, 100*each.Yield)
	}
	return p
}

func byBound(plans []plan.Plan) panel {
	first := plans[0]
	p := panel{
		title: fmt.Sprintf("Mean tests by bound: size %d, yield %.4g%%, jig_error %g", first.Size, 100*first.Yield, first.JigError),
		axis:  "max_bad", logarithmic: true,
		series: append(strategies(plans, event.BCE, event.Spider),
			seriesOf(plans, fmt.Sprintf("risk %g", first.SampleRisk), pen{"#a0358c", 2.5, "6 3"}, func(p plan.Plan) plan.Cost { return *p.Sampled })),
	}
	for _, each := range plans {
		p.xs = append(p.xs, float64(each.MaxBad))
	}
	return p
}
