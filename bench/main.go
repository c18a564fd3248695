// Command bench measures the streamer against a bare relay and against the same
// job in Kafka Streams. See docs/performance.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"example.com/bcestream/internal/testkit/proctest"
)

type options struct {
	Run     string  `help:"Run only the workloads that match (${workloads})." placeholder:"REGEXP"`
	Wide    bool    `help:"Time every feature through each interface instead, on a small input and one ten times as large. --run then chooses the rows."`
	Sides   string  `help:"Run only the sides that match." placeholder:"REGEXP"`
	Repeats int     `help:"Rounds to record, after one to warm up. With 0, only report." default:"5"`
	Scale   float64 `help:"Shrink the workloads by this factor, for a quick trial." default:"1"`

	Results string `help:"The file of results. A run replaces only what it measures." default:".cache/bench.json" type:"path"`
	Plot    string `help:"Write an SVG plot of the results here." type:"path" placeholder:"FILE"`

	Streamer string   `help:"Measure this binary instead of building one." type:"existingfile" placeholder:"FILE"`
	Against  []string `help:"Let these builds take turns too, to measure a change." type:"existingfile" placeholder:"FILE"`
	Peer     []string `help:"Override Kafka Streams settings." placeholder:"KEY=VALUE"`
}

// turnLimit ends a turn whose side has stalled.
const turnLimit = 5 * time.Minute

// rig is one run of the benchmark.
type rig struct {
	options
	root, work string // the checkout, and a temporary folder
	sides      *regexp.Regexp
	results    results
	built      map[string]bool
	players    int
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if len(os.Args) == 5 && os.Args[1] == relayCommand {
		err = relay(ctx, os.Args[2], os.Args[3], os.Args[4])
	} else {
		var names []string
		for _, w := range workloads(1) {
			names = append(names, w.name)
		}
		r := rig{built: map[string]bool{}}
		kong.Parse(&r.options, kong.Name("bench"), kong.Vars{"workloads": strings.Join(names, ", ")},
			kong.Description("Measures the streamer. It needs Linux, for Kafka also a JDK and Maven, and for MQTT Mosquitto."))
		err = r.run(ctx)
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (r *rig) run(ctx context.Context) (err error) {
	if r.results, err = loadResults(r.Results); err != nil {
		return err
	}
	if r.Repeats > 0 || r.Wide {
		if err := r.measure(ctx); err != nil || r.Wide {
			return err
		}
	}
	r.results.report(os.Stdout)
	if r.Plot == "" {
		return nil
	}
	return r.results.plot(r.Plot)
}

func (r *rig) measure(ctx context.Context) error {
	if runtime.GOOS != "linux" {
		return errors.New("it reads CPU time and memory from /proc, so it needs Linux")
	}
	chosen, err := regexp.Compile(r.Run)
	if err != nil {
		return fmt.Errorf("--run: %w", err)
	}
	if r.sides, err = regexp.Compile(r.Sides); err != nil {
		return fmt.Errorf("--sides: %w", err)
	}
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}").Output()
	if err != nil {
		return fmt.Errorf("run it inside the checkout: %w", err)
	}
	// Beside the results, since the system's temporary folder may be no real disk.
	r.root = strings.TrimSpace(string(root))
	if err := os.MkdirAll(filepath.Dir(r.Results), 0o750); err != nil {
		return err
	}
	if r.work, err = os.MkdirTemp(filepath.Dir(r.Results), "bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(r.work)
	if r.Wide {
		return r.wideTable(ctx, chosen)
	}
	return r.playAll(ctx, chosen)
}

func (r *rig) playAll(ctx context.Context, chosen *regexp.Regexp) (err error) {
	all := workloads(r.Scale)
	for i := range all {
		// Another build plays the part of the workload's first streamer.
		other := all[i].sides[slices.IndexFunc(all[i].sides, func(s side) bool { return s.program != bareRelay })]
		all[i].sides = slices.DeleteFunc(slices.Clone(all[i].sides), func(s side) bool { return !r.sides.MatchString(s.name) })
		for _, file := range r.Against {
			if other.name, other.binary = filepath.Base(file), file; !other.claims {
				all[i].sides = append(all[i].sides, other)
			}
		}
	}
	if all = slices.DeleteFunc(all, func(w workload) bool { return !chosen.MatchString(w.name) || len(w.sides) == 0 }); len(all) == 0 {
		return errors.New("--run and --sides leave nothing to measure; see --help")
	}
	if _, err := exec.LookPath(mosquitto); err != nil && slices.ContainsFunc(all, needsMosquitto) {
		fmt.Fprintln(os.Stderr, "bench: skipping the MQTT workloads, which need Mosquitto:", err)
		all = slices.DeleteFunc(all, needsMosquitto)
	}

	// One broker runs at a time. Kafka stays up, and so stays warm.
	var b broker
	for i, w := range all {
		if b == nil && w.kafka {
			b, err = r.startKafka(ctx)
		} else if b == nil && slices.ContainsFunc(w.sides, side.needsBroker) {
			b, err = r.startNATS(ctx)
		}
		if err != nil {
			return err
		}
		if err = r.play(ctx, b, w); b != nil && (err != nil || !w.kafka || i == len(all)-1) {
			b.stop()
			b = nil
		}
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	return nil
}

// binary returns the build of the streamer that a side runs.
func (r *rig) binary(ctx context.Context, s side) (string, error) {
	if given := cmp.Or(s.binary, r.Streamer); given != "" {
		return given, nil
	}
	return r.build(ctx, "./cmd/streamer", "streamer")
}

// build compiles a Go program as a release does, once.
func (r *rig) build(ctx context.Context, pkg, name string) (string, error) {
	file := filepath.Join(r.work, name)
	return file, r.once(ctx, name, proctest.Command{
		Path: "go", Args: []string{"build", "-o", file, pkg}, Env: []string{"CGO_ENABLED=0"},
	})
}

// buildPeer compiles the peer once, and returns its class path.
func (r *rig) buildPeer(ctx context.Context) (string, error) {
	dir := filepath.Join(r.root, "bench", "peer")
	return dir + "/target/classes:" + dir + "/target/dependency/*",
		r.once(ctx, "peer", proctest.Command{Path: "mvn", Args: []string{"-B", "-q", "-f", dir, "compiler:compile", "dependency:copy-dependencies"}})
}

func (r *rig) once(ctx context.Context, name string, c proctest.Command) error {
	if r.built[name] {
		return nil
	}
	r.built[name] = true
	return c.Run(ctx, r.root)
}
