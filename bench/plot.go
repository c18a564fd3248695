package main

import (
	"bytes"
	"fmt"
	"html"
	"slices"
)

// plot draws the headline comparisons: bars from zero to the median, and a line
// over the range.
func (r results) plot() []byte {
	const width, left, barWidth, line = 760, 230, 430.0, 22
	var body bytes.Buffer
	y := 6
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
		var most float64
		for _, s := range sides {
			most = max(most, r.spread(panel.workload, s, panel.metric).most)
		}
		x := func(value float64) float64 { return left + barWidth*value/most }
		y += line
		fmt.Fprintf(&body, `<text x="16" y="%d" font-weight="bold">%s</text>`+"\n", y, panel.title)
		for _, s := range sides {
			y += line
			v, color := r.spread(panel.workload, s, panel.metric), "#a9b1ba"
			if s.program == streamer {
				color = "#1f6fd0"
			}
			fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y, html.EscapeString(s.name))
			fmt.Fprintf(&body, `<rect x="%d" y="%d" width="%.1f" height="16" fill="%s"/>`, left, y-12, x(v.median)-left, color)
			fmt.Fprintf(&body, `<path d="M%.1f %dH%.1f" stroke="#1b1f24"/>`, x(v.least), y-4, x(v.most))
			fmt.Fprintf(&body, `<text x="%.1f" y="%d">%s</text>`+"\n", x(v.most)+6, y, rounded(v.median))
		}
		y += line / 2
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="13" fill="#1b1f24">
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, width, y+line/2, body.Bytes())
}
