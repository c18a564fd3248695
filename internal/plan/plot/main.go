// Command plot draws the figure of docs/algorithm.md. It reads the output of
// several runs of "streamer plan --json" that differ in their yield, and writes SVG.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"example.com/bcestream/internal/plan"
)

func main() {
	if err := run(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "plot:", err)
		os.Exit(1)
	}
}

func run(in io.Reader, out io.Writer) error {
	var plans []plan.Plan
	for decoder := json.NewDecoder(in); decoder.More(); {
		var p plan.Plan
		if err := decoder.Decode(&p); err != nil {
			return err
		}
		if len(p.Strategies) != len(pens)-1 {
			return errors.New("the input is not from streamer plan --json")
		}
		plans = append(plans, p)
	}
	slices.SortFunc(plans, func(a, b plan.Plan) int { return cmp.Compare(a.Yield, b.Yield) })
	if len(plans) == 0 || plans[0].Yield == plans[len(plans)-1].Yield {
		return errors.New("give plans for at least two yields")
	}
	_, err := io.WriteString(out, draw(plans))
	return err
}

// The plot area.
const left, right, top, bottom = 64.0, 590.0, 48.0, 340.0

// pens differ in dashes too, so that the figure reads without colour.
var pens = []struct{ name, colour, dashes string }{
	{"bce", "#0072b2", "none"}, {"halving", "#d55e00", "9 4"}, {"binomial", "#007a58", "2 4"}, {"lower bound", "#666666", "12 4 2 4"},
}

func draw(plans []plan.Plan) string {
	first, last := plans[0], plans[len(plans)-1]
	tests := func(p plan.Plan, pen int) float64 {
		return append(slices.Clip(p.Strategies), p.LowerBound)[pen].MeanTests
	}
	most := 1.0
	for _, p := range plans {
		for pen := range pens {
			most = max(most, tests(p, pen))
		}
	}
	tick := math.Ceil(2 * math.Pow(10, math.Floor(math.Log10(most/2))))
	most = tick * math.Ceil(most/tick)
	x := func(yield float64) float64 { return left + (right-left)*(yield-first.Yield)/(last.Yield-first.Yield) }
	y := func(tests float64) float64 { return bottom - (bottom-top)*tests/most }

	var b strings.Builder
	text := func(x, y float64, anchor, colour, words string) {
		fmt.Fprintf(&b, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=%q fill=%q>%s</text>\n", x, y, anchor, colour, words)
	}
	b.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 390" font-family="sans-serif" font-size="13">` + "\n")
	b.WriteString(`<rect width="720" height="390" fill="white"/>` + "\n")
	text(left, 26, "start", "black", fmt.Sprintf("Mean tests for a lot: size %d, max_bad %d, jigs %d", first.Size, first.MaxBad, first.Jigs))
	for v := 0.0; v <= most; v += tick {
		fmt.Fprintf(&b, "<path d=\"M%v %.1fH%v\" stroke=\"#dddddd\"/>\n", left, y(v), right)
		text(left-8, y(v)+4, "end", "black", fmt.Sprint(v))
	}
	for _, p := range plans {
		text(x(p.Yield), bottom+20, "middle", "black", fmt.Sprintf("%.4g%%", 100*p.Yield))
	}
	text((left+right)/2, bottom+40, "middle", "black", "yield")
	for i, pen := range pens {
		style := fmt.Sprintf("fill=\"none\" stroke=%q stroke-width=\"2.5\" stroke-dasharray=%q", pen.colour, pen.dashes)
		b.WriteString(`<polyline points="`)
		for _, p := range plans {
			fmt.Fprintf(&b, "%.1f,%.1f ", x(p.Yield), y(tests(p, i)))
		}
		row := top + 12 + 24*float64(i)
		fmt.Fprintf(&b, "\" %s/>\n<path d=\"M%v %vh30\" %s/>\n", style, right+12, row, style)
		text(right+48, row+4, "start", pen.colour, pen.name)
	}
	return b.String() + "</svg>\n"
}
