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
	p.writeCosts(&b)
	if p.JigError > 0 {
		p.writeMistakes(&b)
	}
	p.writeRecommendation(&b)
	p.writeAdvice(&b)
	return b.String()
}

// methods lists the costs of the strategies, and then that of a sampled lot.
func (p *Plan) methods() []Cost {
	if p.Sampled == nil {
		return p.Strategies
	}
	return append(slices.Clone(p.Strategies), *p.Sampled)
}

// Name is what tables and figures call the method.
func (c Cost) Name() string {
	if c.Lead > 0 {
		return "sampled"
	}
	return cmp.Or(string(c.Strategy), "lower bound")
}

func (p *Plan) writeCosts(b *strings.Builder) {
	const columns = "%-11s  %10s  %11s  %11s  %12s  %10s  %10s  %10s\n"
	fmt.Fprintf(b, columns, "strategy", "mean tests", "worst tests", "mean rounds", "worst rounds", "mean time", "worst time", "insertions")
	for _, c := range slices.Insert(slices.Clone(p.methods()), len(p.Strategies), p.LowerBound) {
		tests, rounds, seconds := fmt.Sprint(c.WorstTests), fmt.Sprint(c.WorstRounds), duration(c.WorstSeconds)
		insertions := "-"
		if c.MostInsertions > 0 {
			insertions = fmt.Sprint(c.MostInsertions)
		}
		if c.WorstTests == 0 && c.MeanTests > 0 {
			tests, rounds, seconds = "no limit", "no limit", "no limit"
		}
		fmt.Fprintf(b, columns, c.Name(), fmt.Sprintf("%.1f", c.MeanTests), tests, fmt.Sprintf("%.1f", c.MeanRounds), rounds, duration(c.MeanSeconds), seconds, insertions)
	}
	fmt.Fprintf(b, "\nMeans are over %d or more random lots whose bad chips collude. Worst tests are proven limits.\n", p.Lots)
	b.WriteString("All but the lower bound include confirmation. Insertions are the most that any chip of those lots had.\n")
	if p.Jigs > 1 {
		b.WriteString("Worst rounds and times are the most seen, also on lots made to be slow.\n")
	}
	switch {
	case p.Sampled != nil:
		fmt.Fprintf(b, "Sampled is spider with risk %g: it stops at a lead of %d, and its certificate is not certain.\n", p.SampleRisk, p.Sampled.Lead)
	case p.SampleNeeds != nil:
		fmt.Fprintf(b, "No sample reaches a risk of %g with this bound; a max_bad of %d would do.\n", p.SampleRisk, *p.SampleNeeds)
	case p.SampleRisk > 0:
		fmt.Fprintf(b, "A lot of this size cannot be sampled at a risk of %g with this jig.\n", p.SampleRisk)
	}
}

func (p *Plan) writeMistakes(b *strings.Builder) {
	const columns = "%-11s  %17s  %12s  %14s  %13s\n"
	fmt.Fprintf(b, "\nWith %.4g%% of results wrong, the share of lots that get:\n\n", 100*p.JigError)
	fmt.Fprintf(b, columns, "strategy", "wrong certificate", "proven limit", "no certificate", "a wrong grade")
	for _, c := range p.methods() {
		m, limit := c.Mistakes, "none"
		if m.Limit != nil {
			limit = fmt.Sprintf("%.2g", max(*m.Limit, 1e-300)) // a smaller one has lost its digits
		}
		fmt.Fprintf(b, columns, c.Name(), share(m.WrongCertificate, m.Lots), limit, share(m.NoCertificate, m.Lots), share(m.WrongGrade, m.GradedLots))
	}
	b.WriteString("\nThe last column is for graded lots. A wrong result turns both verdicts, so no chip seems to accuse another.\n")
}

// share writes a measured share, and never lets "none seen" pass for "never".
func share(share float64, lots int) string {
	if share == 0 {
		return fmt.Sprintf("0 of %d", lots)
	}
	return fmt.Sprintf("%.3g%%", 100*share)
}

func (p *Plan) writeRecommendation(b *strings.Builder) {
	switch {
	case p.JigError > 0 && p.Sampled != nil:
		fmt.Fprintf(b, "\nRecommended: spider, with risk %g and jig_error %g. Nothing else limits the chance of a wrong grade.\n", p.SampleRisk, p.JigError)
	case p.JigError > 0:
		b.WriteString("\nRecommended: spider. No other keeps its promise after a wrong result.\n")
	default:
		fmt.Fprintf(b, "\nRecommended: %s. No other that is certain saves more than 1%% of its mean time.\n", p.Recommended)
		if surest := slices.MinFunc(p.Strategies, func(a, b Cost) int { return a.WorstRounds - b.WorstRounds }); surest.Strategy != p.Recommended {
			fmt.Fprintf(b, "If the slowest lot matters more than the mean, use %s.\n", surest.Strategy)
		}
	}
	if p.ChanceOverBound >= 1e-6 {
		fmt.Fprintf(b, "Warning: at this yield, %.3g%% of lots have more than %d bad chips, and their certificates may be wrong.\n", 100*p.ChanceOverBound, p.MaxBad)
	}
}

func (p *Plan) writeAdvice(b *strings.Builder) {
	switch a := p.Advice; {
	case a == nil:
		b.WriteString("For the smallest max_bad that a yield justifies, give --yield and --risk.\n")
		return
	case a.Usable:
		fmt.Fprintf(b, "\nFor a risk below %.3g, the smallest max_bad is %d: a lot exceeds it with a chance of %.3g.\n", a.Risk, a.MaxBad, a.ChanceOverBound)
		fmt.Fprintf(b, "With it, bce takes %.1f tests and %s on average.\n", a.Cost.MeanTests, duration(a.Cost.MeanSeconds))
		if a.Sampled != nil {
			fmt.Fprintf(b, "Sampled, at a further risk of %g, it takes %.1f tests and %s.\n", p.SampleRisk, a.Sampled.MeanTests, duration(a.Sampled.MeanSeconds))
		}
	default:
		fmt.Fprintf(b, "\nNo bound has a risk below %.3g: that takes max_bad %d, but size must exceed twice max_bad. Use larger lots, or raise the yield.\n", a.Risk, a.MaxBad)
	}
	b.WriteString("This assumes independent defects. Defects that cluster, as on one wafer, make the risk far higher.\n")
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
