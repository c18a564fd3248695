// Command plot draws the figure of docs/algorithm.md. It reads the output of
// several runs of "streamer plan --json", and writes SVG. The plans without a
// jig error must differ in their yield, and those with one in their bound:
//
//	{ for y in 0.55 0.6 0.65 0.7 0.75 0.8 0.85 0.9 0.95 1; do streamer plan --size 1001 --jigs 8 --yield $y --json; done
//	  for t in $(seq 100 50 400); do streamer plan --size 1001 --max-bad $t --jig-error 0.01 --json; done
//	} | go run ./internal/sim/plan/plot > docs/algorithm.svg
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"image/color"
	"io"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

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
	above, errAbove := byYield(exact)
	below, errBelow := byBound(erring)
	if err := cmp.Or(errAbove, errBelow); err != nil {
		return err
	}
	svg := vgsvg.New(540, 500)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	panels := plot.Align([][]*plot.Plot{{above}, {below}}, draw.Tiles{Rows: 2, Cols: 1, PadY: 14}, draw.Crop(page, 8, -8, 8, -8))
	above.Draw(panels[0][0])
	below.Draw(panels[1][0])
	_, err := svg.WriteTo(out)
	return err
}

func byYield(plans []plan.Plan) (*plot.Plot, error) {
	first, p := plans[0], plot.New()
	p.Title.Text = fmt.Sprintf("Mean tests by yield: size %d, max_bad %d, jigs %d", first.Size, first.MaxBad, first.Jigs)
	p.X.Label.Text, p.Y.Min = "yield, %", 0
	return p, addLines(p, plans, func(p plan.Plan) (float64, []plan.Cost) { return 100 * p.Yield, append(p.Strategies, p.LowerBound) })
}

func byBound(plans []plan.Plan) (*plot.Plot, error) {
	first, p := plans[0], plot.New()
	p.Title.Text = fmt.Sprintf("Mean tests by bound: size %d, yield %.4g%%, jig_error %g, sampled at risk %g", first.Size, 100*first.Yield, first.JigError, first.SampleRisk)
	p.X.Label.Text, p.Y.Min, p.Y.Scale, p.Y.Tick.Marker = "max_bad", 1, plot.LogScale{}, plot.LogTicks{Prec: -1}
	return p, addLines(p, plans, func(p plan.Plan) (float64, []plan.Cost) { return float64(p.MaxBad), append(p.Strategies, *p.Sampled) })
}

// addLines draws a line for each of the costs that column picks from a plan. The lines
// differ in dashes and marks too, so the figure reads without colour, and spider, which
// costs what BCE does, does not hide it.
func addLines(p *plot.Plot, plans []plan.Plan, column func(plan.Plan) (x float64, costs []plan.Cost)) error {
	p.Add(plotter.NewGrid())
	var namesAndPoints []any // as plotutil takes them
	_, first := column(plans[0])
	for i, method := range first {
		var points plotter.XYs
		for _, each := range plans {
			x, costs := column(each)
			points = append(points, plotter.XY{X: x, Y: costs[i].MeanTests})
		}
		namesAndPoints = append(namesAndPoints, method.Name(), points)
	}
	return plotutil.AddLinePoints(p, namesAndPoints...)
}
