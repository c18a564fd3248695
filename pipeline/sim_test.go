package pipeline_test

import (
	"flag"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of a simulation")
	seeds     = flag.Int("seeds", 0, "run this many seeds instead of the usual set")
	faults    = flag.Int("faults", 0, "run seeds until this many faults have been injected")
	story     = flag.Bool("story", false, "tell each fault, stored message and log line of a simulation")
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func simulate(t *testing.T, seed uint64, live bool) (result faultsim.Result) {
	t.Helper()
	config := faultsim.Config{Seed: seed, Live: live, Probe: func(s *pipeline.Shard) faultsim.Probe { return pipeline.Probe{Shard: s} }}
	if *story {
		config.Log = slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	// The subtest's name gives the seed even if the run panics.
	t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
		synctest.Test(t, func(*testing.T) { result = faultsim.Run(config) })
	})
	if result.Err != nil {
		t.Fatalf("%v\nreplay: go test ./pipeline -run '^%s$' -seed %d -seeds 1 -story", result.Err, t.Name(), seed)
	}
	return result
}

// simulateMany runs the seeds that the flags ask for, or the usual number.
func simulateMany(t *testing.T, usual int, live bool) (injected, reached faultsim.Tally) {
	t.Helper()
	defer debug.SetGCPercent(debug.SetGCPercent(400)) // The heap is small and short-lived.
	asked := *seeds > 0 || *faults > 0
	if asked {
		usual = *seeds
	}
	injected, reached = faultsim.Tally{}, faultsim.Tally{}
	n := 0
	for ; n < usual || injected.Total() < *faults; n++ {
		if deadline, ok := t.Deadline(); ok && asked && time.Until(deadline) < time.Minute {
			t.Error("stopping early, to report before the time-out")
			break
		}
		result := simulate(t, *firstSeed+uint64(n), live)
		injected.Add(result.Faults)
		reached.Add(result.Reached)
	}
	if asked {
		fmt.Printf("%d seeds from %d passed, with %d faults:\n%vThey reached:\n%v", n, *firstSeed, injected.Total(), injected, reached)
	}
	return injected, reached
}

func TestSimulation(t *testing.T) {
	injected, reached := simulateMany(t, 100, false)
	if *seeds > 0 || *faults > 0 || *firstSeed != 1 {
		return
	}
	// The usual seeds must not lose their teeth unnoticed.
	if len(injected) < 31 {
		t.Errorf("a kind of fault was never injected:\n%v", injected)
	}
	for _, state := range []string{
		"a power cut at a table", "a power cut at the manifest", "a power cut at the write-ahead log",
		"an exit for a failed disk", "a start in the middle of a record", "the output refused a write",
		"a repeat on the topic", "a message published again after a loss", "a lot ended by certificate.revoked",
		"a cross-check", "a contradiction", "a certificate at a stated risk", "a lot of spider on one jig",
		"a lot of a stated risk, on a jig that errs", "a marker that waits for an older instance", "events before the first start",
		"a lot under rules 2", "a lot under rules 3", "a lot of dead chips", "a lot of chips on a stuck jig",
		"a wrong result, and then result.withdrawn", "a wrong result, and then test.completed", "a transfer",
		"a certificate that is corrected", "a certificate that is recalled", "a certificate that is refuted",
		"a correction in a lot of 1,100 chips", "a message published again after partitions were added",
	} {
		if reached[state] == 0 {
			t.Errorf("no seed led to %s", state)
		}
	}
}

func TestSimulationOnRealGoroutines(t *testing.T) { simulateMany(t, 10, true) }

func TestASeedReplaysItsRun(t *testing.T) {
	for n := range uint64(max(*seeds, 3)) {
		seed := *firstSeed + n
		a, b := simulate(t, seed, false), simulate(t, seed, false)
		if a.Digest != b.Digest || a.Faults.String() != b.Faults.String() {
			t.Errorf("seed %d gave two runs:\n%v\n%v", seed, a.Faults, b.Faults)
		}
	}
}
