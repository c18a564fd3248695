package main

import (
	"bytes"
	"cmp"
	"errors"
	"image/color"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// plot draws the headline comparisons as SVG, one below the other.
func (r results) plot(file string) error {
	var plots [][]*plot.Plot
	for _, panel := range []struct {
		title, workload string
		metric          metric
	}{
		{"Backlog on Kafka, events a second (more is better)", "kafka-backlog", throughput},
		{"Peak memory on that backlog, MB (less is better)", "kafka-backlog", peakMemory},
		{"Idle round trip on Kafka, median ms (less is better)", "kafka-idle", tripMedian},
		{"Backlog on JetStream, events a second (more is better)", "nats-backlog", throughput},
		{"Idle round trip on JetStream, median ms (less is better)", "nats-idle", tripMedian},
	} {
		sides := slices.DeleteFunc([]side{streamerSide, shardedSide, peerDefault, peerTuned, peerLoose, relaySide}, func(s side) bool {
			// Beside the relay on Kafka, which has nearly nothing to do, the other bars could not be read.
			return !r.spread(panel.workload, s, panel.metric).known() || s.program == bareRelay && panel.workload == "kafka-backlog"
		})
		if len(sides) == 0 {
			continue
		}
		p, err := bars(sides, func(s side) spread { return r.spread(panel.workload, s, panel.metric) })
		if err != nil {
			return err
		}
		p.Title.Text, plots = panel.title, append(plots, []*plot.Plot{p})
	}
	if len(plots) == 0 {
		return errors.New("the results hold nothing to plot")
	}
	svg := vgsvg.New(570, vg.Length(120*len(plots)))
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, panel := range plot.Align(plots, draw.Tiles{Rows: len(plots), Cols: 1, PadY: 12}, draw.Crop(page, 8, -8, 8, -8)) {
		plots[i][0].Draw(panel[0])
	}
	var text bytes.Buffer
	_, _ = svg.WriteTo(&text) // A buffer takes everything.
	return os.WriteFile(file, text.Bytes(), 0o644)
}

// bars draws a bar from zero to each side's median, and a line over its range.
func bars(sides []side, of func(side) spread) (*plot.Plot, error) {
	p := plot.New()
	var labels []string
	for _, s := range slices.Backward(sides) { // The plot counts from the bottom.
		v, y := of(s), float64(len(labels))
		bar, errBar := plotter.NewBarChart(plotter.Values{v.median}, 11)
		extent, errExtent := plotter.NewLine(plotter.XYs{{X: v.least, Y: y}, {X: v.most, Y: y}})
		if err := cmp.Or(errBar, errExtent); err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.Color = true, y, color.Gray{Y: 0xb0}
		if s.program == streamer {
			bar.Color = color.RGBA{R: 0x1f, G: 0x6f, B: 0xd0, A: 0xff}
		}
		p.Add(bar, extent)
		labels = append(labels, s.name+": "+rounded(v.median))
	}
	p.NominalY(labels...)
	p.Y.Min = min(0, p.Y.Max-4) // Bars lie as close in a panel of two as in one of five.
	p.HideX()
	return p, nil
}
