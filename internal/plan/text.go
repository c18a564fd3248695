package plan

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// String writes the plan for a person.
func (p *Plan) String() string {
	var b strings.Builder
	goal, jigs := "certify one chip", "1 jig"
	if p.Grade {
		goal = "grade every chip"
	}
	if p.Jigs > 1 {
		jigs = fmt.Sprintf("%d jigs", p.Jigs)
	}
	fmt.Fprintf(&b, "To %s: size %d, max_bad %d, yield %.6g%%, %s, %s a test.\n\n", goal, p.Size, p.MaxBad, 100*p.Yield, jigs, duration(p.TestSeconds))

	const columns = "%-11s  %10s  %11s  %11s  %12s  %10s  %10s\n"
	fmt.Fprintf(&b, columns, "strategy", "mean tests", "worst tests", "mean rounds", "worst rounds", "mean time", "worst time")
	for _, c := range append(slices.Clone(p.Strategies), p.LowerBound) {
		fmt.Fprintf(&b, columns, cmp.Or(c.Strategy, "lower bound"),
			fmt.Sprintf("%.1f", c.MeanTests), fmt.Sprint(c.WorstTests), fmt.Sprintf("%.1f", c.MeanRounds), fmt.Sprint(c.WorstRounds),
			duration(c.MeanSeconds), duration(c.WorstSeconds))
	}
	fmt.Fprintf(&b, "\nMeans are over %d random lots whose bad chips collude. Worst tests are proven limits.\n", p.Lots)
	if p.Jigs > 1 {
		b.WriteString("Worst rounds and times are the most seen, also on lots made to be slow.\n")
	}

	fmt.Fprintf(&b, "\nRecommended: %s. No other saves more than 1%% of its mean time.\n", p.Recommended)
	if surest := slices.MinFunc(p.Strategies, func(a, b Cost) int { return a.WorstRounds - b.WorstRounds }); surest.Strategy != p.Recommended {
		fmt.Fprintf(&b, "If the slowest lot matters more than the mean, use %s.\n", surest.Strategy)
	}
	if p.ChanceOverBound >= 1e-6 {
		fmt.Fprintf(&b, "Warning: at this yield, %.3g%% of lots have more than %d bad chips, and their certificates may be wrong.\n", 100*p.ChanceOverBound, p.MaxBad)
	}
	switch a := p.Advice; {
	case a == nil:
		b.WriteString("For the smallest max_bad that a yield justifies, give --yield and --risk.\n")
		return b.String()
	case a.Usable:
		fmt.Fprintf(&b, "\nFor a risk below %.3g, the smallest max_bad is %d: a lot exceeds it with a chance of %.3g.\n", a.Risk, a.MaxBad, a.ChanceOverBound)
		fmt.Fprintf(&b, "With it, bce takes %.1f tests and %s on average.\n", a.Cost.MeanTests, duration(a.Cost.MeanSeconds))
	default:
		fmt.Fprintf(&b, "\nNo bound has a risk below %.3g: that takes max_bad %d, but size must exceed twice max_bad. Use larger lots, or raise the yield.\n", a.Risk, a.MaxBad)
	}
	b.WriteString("This assumes independent defects. Defects that cluster, as on one wafer, make the risk far higher.\n")
	return b.String()
}

func duration(seconds float64) string {
	if hours := seconds / 3600; hours >= 1000 {
		return fmt.Sprintf("%.0fh", hours)
	}
	d := time.Duration(seconds * float64(time.Second))
	switch {
	case d >= time.Minute:
		d = d.Round(time.Second)
	case d >= 10*time.Millisecond:
		d = d.Round(time.Millisecond)
	}
	return d.String()
}
