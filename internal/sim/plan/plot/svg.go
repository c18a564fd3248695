package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// The size of one panel, and its plot area.
const (
	width, height            = 720, 330
	left, right, top, bottom = 64.0, 580.0, 48.0, 276.0
)

// pen is a style of line. One without a width draws a dot at each value.
type pen struct {
	colour string
	width  float64
	dashes string
}

type series struct {
	name   string
	pen    pen
	values []float64 // one for each of the panel's xs
}

type panel struct {
	title, axis, unit string
	logarithmic       bool
	xs                []float64 // rising
	series            []series
}

// draw puts the panels one below the other.
func draw(panels ...panel) string {
	var b strings.Builder
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13">`+"\n", width, height*len(panels))
	fmt.Fprintf(&b, `<rect width="%d" height="%d" fill="white"/>`+"\n", width, height*len(panels))
	for i, p := range panels {
		fmt.Fprintf(&b, `<g transform="translate(0 %d)">`+"\n", i*height)
		p.draw(&b)
		b.WriteString("</g>\n")
	}
	return b.String() + "</svg>\n"
}

// scale returns the values of the grid lines, and a value's height in the panel.
func (p panel) scale() (ticks []float64, y func(float64) float64) {
	most := 2.0
	for _, s := range p.series {
		most = max(most, slices.Max(s.values))
	}
	if p.logarithmic {
		decades := math.Ceil(math.Log10(most))
		for decade := range int(decades) + 1 {
			ticks = append(ticks, math.Pow10(decade))
		}
		return ticks, func(v float64) float64 { return bottom - (bottom-top)*math.Log10(max(v, 1))/decades }
	}
	step := math.Ceil(2 * math.Pow(10, math.Floor(math.Log10(most/2))))
	most = step * math.Ceil(most/step)
	for v := 0.0; v <= most; v += step {
		ticks = append(ticks, v)
	}
	return ticks, func(v float64) float64 { return bottom - (bottom-top)*v/most }
}

func (p panel) draw(b *strings.Builder) {
	text := func(x, y float64, anchor, colour, words string) {
		fmt.Fprintf(b, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=%q fill=%q>%s</text>\n", x, y, anchor, colour, words)
	}
	first, last := p.xs[0], p.xs[len(p.xs)-1]
	x := func(v float64) float64 { return left + (right-left)*(v-first)/(last-first) }
	ticks, y := p.scale()

	text(left, 26, "start", "black", p.title)
	for _, v := range ticks {
		fmt.Fprintf(b, "<path d=\"M%v %.1fH%v\" stroke=\"#dddddd\"/>\n", left, y(v), right)
		text(left-10, y(v)+4, "end", "black", fmt.Sprint(v))
	}
	for _, v := range p.xs {
		text(x(v), bottom+20, "middle", "black", fmt.Sprintf("%.4g%s", v, p.unit))
	}
	text((left+right)/2, bottom+40, "middle", "black", p.axis)
	for i, s := range p.series {
		var points [][2]float64
		for j, v := range s.values {
			points = append(points, [2]float64{x(p.xs[j]), y(v)})
		}
		s.pen.draw(b, points)
		row := top + 12 + 24*float64(i)
		s.pen.draw(b, [][2]float64{{right + 16, row}, {right + 42, row}})
		text(right+52, row+4, "start", s.pen.colour, s.name)
	}
}

func (p pen) draw(b *strings.Builder, points [][2]float64) {
	if p.width == 0 {
		for _, point := range points {
			fmt.Fprintf(b, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=%q/>\n", point[0], point[1], p.colour)
		}
		return
	}
	b.WriteString(`<polyline points="`)
	for _, point := range points {
		fmt.Fprintf(b, "%.1f,%.1f ", point[0], point[1])
	}
	fmt.Fprintf(b, "\" fill=\"none\" stroke=%q stroke-width=\"%v\" stroke-dasharray=%q/>\n", p.colour, p.width, p.dashes)
}
