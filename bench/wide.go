package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"regexp"
	"time"
)

// entry is a row of the wide table: one feature through one interface.
type entry struct {
	on           side
	feature, via string
	// growth is how much more there is to do with ten times the input: 1 or 10.
	growth int
	// run does the job once, and calls t.time on the part that counts.
	run func(t *trial) error
}

// trial is one attempt at an entry, on a side that serves only inputs of this size.
type trial struct {
	*player
	ctx     context.Context
	n       int // chips, lots or rows
	attempt int // unique in the run, to name lots and files by
	took    time.Duration
	cpuTime time.Duration // of a command
}

func (t *trial) time(job func() error) error {
	began := time.Now()
	err := job()
	t.took = time.Since(began)
	return err
}

const (
	// leastInput is so small that its time is all start-up and waiting.
	leastInput = 21
	smallInput = 2000
	// A time is the best of so many attempts, or of those that begin within the patience.
	attempts = 5
	patience = 200 * time.Millisecond
	// An entry that seems to grow too fast is measured up to so many times.
	sittings = 3
)

// times are an entry's on the least, the small and the large input.
type times [3]time.Duration

// tooSteep reports whether an entry grows faster than its job. Where the job grows, the time on
// the least input is taken from the other two, so that a slow start cannot hide growth. For noise,
// what is left of the small input's time is raised by half, by 2 ms, and by a tenth of the start.
func (e entry) tooSteep(t times) bool {
	var fixed time.Duration
	if e.growth > 1 {
		fixed = min(t[0], t[1])
	}
	return t[2]-fixed > time.Duration(e.growth)*((t[1]-fixed)*3/2+2*time.Millisecond+fixed/10)
}

// wideTable times the entries that match, and prints each as soon as it is known.
func (r *rig) wideTable(ctx context.Context, chosen *regexp.Regexp) error {
	b, err := r.startNATS(ctx)
	if err != nil {
		return err
	}
	defer b.stop()
	small := max(int(smallInput*r.Scale), leastInput)
	w := wideRun{rig: r, broker: b, sizes: [3]int{leastInput, small, 10 * small}}
	defer w.stop()

	fmt.Printf("| feature | through | ms for %d | ms for %d | ms for %d | ratio | the job's | |\n| --- | --- | ---: | ---: | ---: | ---: | ---: | --- |\n", w.sizes[0], w.sizes[1], w.sizes[2])
	steep := 0
	for _, e := range entries() {
		if !chosen.MatchString(e.feature + " " + e.via) {
			continue
		} else if _, err := os.Stat(mosquitto); err != nil && e.on.needsMosquitto() {
			fmt.Printf("| %s | %s | | | | | | not timed: %v |\n", e.feature, e.via, err)
			continue
		}
		t, err := w.measure(ctx, e)
		if err != nil {
			return fmt.Errorf("%s, through %s: %w", e.feature, e.via, err)
		}
		verdict := ""
		if e.tooSteep(t) {
			verdict, steep = "grows faster than its job", steep+1
		}
		fmt.Printf("| %s | %s | %s | %s | %s | %.1f | %d | %s |\n", e.feature, e.via,
			rounded(millis(t[0])), rounded(millis(t[1])), rounded(millis(t[2])), t[2].Seconds()/t[1].Seconds(), e.growth, verdict)
	}
	if steep > 0 {
		return fmt.Errorf("%d of the entries grow faster than their jobs", steep)
	}
	return nil
}

// wideRun has a player for each size. They serve one entry after another, until the side changes.
type wideRun struct {
	*rig
	broker  broker
	sizes   [3]int
	serving []*player
	trials  int
}

func (w *wideRun) stop() {
	for _, p := range w.serving {
		p.stop()
	}
	w.serving = nil
}

func (w *wideRun) serve(ctx context.Context, s side) error {
	if len(w.serving) > 0 && w.serving[0].name == s.name {
		return nil
	}
	w.stop()
	for _, n := range w.sizes {
		p, err := w.launch(ctx, w.broker, s, quota{})
		if err != nil {
			return err
		}
		if w.serving = append(w.serving, p); s.stocked {
			if err := (&trial{player: p, ctx: ctx, n: n}).stock(); err != nil {
				return p.explain(err)
			}
		}
	}
	return nil
}

func (w *wideRun) measure(ctx context.Context, e entry) (best times, _ error) {
	ctx, cancel := context.WithTimeout(ctx, turnLimit)
	defer cancel()
	if err := w.serve(ctx, e.on); err != nil {
		return best, err
	}
	for sitting := 0; sitting == 0 || sitting < sittings && e.tooSteep(best); sitting++ {
		for i, p := range w.serving {
			for attempt, began := 0, time.Now(); attempt < attempts && time.Since(began) < patience; attempt++ {
				w.trials++
				t := trial{player: p, ctx: ctx, n: w.sizes[i], attempt: w.trials}
				if err := e.run(&t); err != nil {
					return best, p.explain(err)
				}
				best[i] = min(cmp.Or(best[i], t.took), t.took)
			}
		}
	}
	return best, nil
}
