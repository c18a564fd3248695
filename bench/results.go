package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
)

type metric string

const (
	throughput  metric = "events/s"
	peakMemory  metric = "peak MB"
	ownCost     metric = "CPU µs/event"
	brokerCost  metric = "broker µs/event"
	loadCost    metric = "broker µs/event loaded"
	bytesIn     metric = "B in"
	bytesOut    metric = "B out"
	ownDisk     metric = "B on own disk"
	brokerDisk  metric = "B on broker's disk"
	tripMedian  metric = "median ms"
	tripTail    metric = "p99 ms"
	tripRate    metric = "round trips/s"
	restartTime metric = "restart ms"
	busyShare   metric = "% busy"
	commandCost metric = "CPU s"
	commandTime metric = "s"
)

var metrics = []metric{
	throughput, peakMemory, ownCost, brokerCost, loadCost, bytesIn, bytesOut, ownDisk, brokerDisk,
	tripMedian, tripTail, tripRate, restartTime, busyShare, commandCost, commandTime,
}

func (f figures) String() string {
	var parts []string
	for _, m := range metrics {
		if value, ok := f[m]; ok {
			parts = append(parts, rounded(value)+" "+string(m))
		}
	}
	return strings.Join(parts, "; ")
}

// results holds each round's figures, by workload and side.
type results map[string]map[string][]figures

func loadResults(file string) (results, error) {
	r := results{}
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	} else if err == nil {
		err = json.Unmarshal(text, &r)
	}
	if err != nil {
		return nil, fmt.Errorf("results in %s: %w", file, err)
	}
	return r, nil
}

// record stores a round. The first drops what an earlier run had measured.
func (r results) record(workload, side string, round int, f figures) {
	if r[workload] == nil {
		r[workload] = map[string][]figures{}
	}
	r[workload][side] = append(r[workload][side][:round-1], f)
}

func (r results) save(file string) error {
	text, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile(file, text, 0o644)
}

// spread sums up the rounds. It is all NaN if there were none.
type spread struct{ least, median, most float64 }

func (r results) spread(workload string, s side, m metric) spread {
	var values []float64
	for _, f := range r[workload][s.name] {
		if value, ok := f[m]; ok {
			values = append(values, value)
		}
	}
	n := len(values)
	if n == 0 {
		return spread{math.NaN(), math.NaN(), math.NaN()}
	}
	slices.Sort(values)
	return spread{values[0], (values[(n-1)/2] + values[n/2]) / 2, values[n-1]}
}

func (s spread) known() bool { return !math.IsNaN(s.median) }

func (s spread) String() string {
	if rounded(s.least) == rounded(s.most) {
		return rounded(s.median)
	}
	return fmt.Sprintf("%s (%s–%s)", rounded(s.median), rounded(s.least), rounded(s.most))
}

// rounded writes three significant digits, with commas between thousands.
func rounded(x float64) string {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
	text := strconv.FormatFloat(x, 'f', -1, 64)
	for i := len(text) - 3; x >= 1000 && i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// report writes Markdown tables: medians with their ranges, then the targets.
func (r results) report(w io.Writer) {
	for _, load := range workloads(1) {
		for _, name := range slices.Sorted(maps.Keys(r[load.name])) { // other builds
			if !slices.ContainsFunc(load.sides, func(s side) bool { return s.name == name }) {
				load.sides = append(slices.Clip(load.sides), side{name: name})
			}
		}
		var columns []metric
		for _, m := range metrics {
			if slices.ContainsFunc(load.sides, func(s side) bool { return r.spread(load.name, s, m).known() }) {
				columns = append(columns, m)
			}
		}
		if columns == nil {
			continue
		}
		row(w, load.name, columns, func(m metric) string { return string(m) })
		row(w, "---", columns, func(metric) string { return "---:" })
		for _, s := range load.sides {
			if r[load.name][s.name] != nil {
				row(w, s.name, columns, func(m metric) string { return r.spread(load.name, s, m).String() })
			}
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, "| the streamer's | is | target | |\n| --- | ---: | --- | --- |")
	for _, t := range r.targets() {
		if math.IsNaN(t.value) {
			continue
		}
		relation, verdict := "at most", "missed"
		if t.atLeast {
			relation = "at least"
		}
		if t.value == t.limit || t.value > t.limit == t.atLeast {
			verdict = "met"
		}
		fmt.Fprintf(w, "| %s | %s | %s %s | %s |\n", t.what, t.estimate, relation, rounded(t.limit), verdict)
	}
}

func row(w io.Writer, first string, columns []metric, cell func(metric) string) {
	for _, m := range columns {
		first += " | " + cell(m)
	}
	fmt.Fprintf(w, "| %s |\n", first)
}
