package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin/disk"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

var soak = flag.Duration("soak", 0, "run under load this long, and report memory and goroutines")

func TestANearlyFullDiskPausesIntake(t *testing.T) {
	// A memory disk, since nothing else is filling it meanwhile.
	data, err := os.MkdirTemp("/dev/shm", "streamer-")
	if err != nil {
		t.Skip("no memory disk:", err)
	}
	t.Cleanup(func() { os.RemoveAll(data) })
	onEachSite(t, func(t *testing.T, s *site) {
		diskTurn <- struct{}{}
		defer func() { <-diskTurn }()
		free, err := disk.Free(data)
		must(t, err)
		const margin = 128 // MB; Pebble sets aside some for its log
		if free>>20 < 4*margin {
			t.Skip("the memory disk is too small")
		}
		options := s.options(fmt.Sprint("STREAMER_MIN_FREE_MB=", free>>20-margin))
		options.Data = filepath.Join(data, s.prefix)
		service := proctest.Serve(t, options)
		defer service.Kill()

		filler := filepath.Join(data, "filler")
		must(t, os.WriteFile(filler, make([]byte, 2*margin<<20), 0o600))
		proctest.Eventually(t, func() error {
			s.send(begin("probe")[:1]) // Intake looks at the disk when it has work.
			if _, body, err := service.Get("/readyz"); err != nil || !strings.Contains(body, "nearly full") {
				return fmt.Errorf("/readyz says %s, %w", body, err)
			}
			return nil
		})
		s.send(begin("probe"), end("probe"))
		expectStory(t, s.await(event.ChipCertified), "probe", "")
		must(t, os.Remove(filler))
		expectStory(t, s.await(event.ChipCertified, "probe"), "probe", certifiedStory)
		service.WaitReady()
	})
}

var diskTurn = make(chan struct{}, 1)

func TestKeepFreesTheDisk(t *testing.T) {
	share(t)
	s := natsSite(t)
	service := proctest.Serve(t, s.options())
	// The first chip is certified at once; the rest are bulk that does not compress.
	var events []event.Event
	for lot := range 20 {
		for range 1000 {
			e := arrival(fmt.Sprint("L", lot), fmt.Sprintf("%x%x%x%x", rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64()), 1000)
			e.MaxBad, e.Confirm = event.Some(0), event.Some(false)
			events = append(events, e)
		}
	}
	s.send(events, begin("last"))
	s.await(event.TestRequested, "last")
	service.Restart() // which moves Pebble's log into tables
	tables := func() (size int64) {
		names, _ := filepath.Glob(filepath.Join(service.Options.Data, "checkpoint", "*.sst"))
		for _, name := range names {
			if info, err := os.Stat(name); err == nil {
				size += info.Size()
			}
		}
		return size
	}
	before := tables()
	if before < 1<<20 {
		t.Fatalf("the lots take only %d bytes", before)
	}

	service.Options.Env = append(service.Options.Env, "STREAMER_KEEP=200ms")
	service.Restart()
	proctest.Eventually(t, func() error {
		if now := tables(); now > before/10 {
			return fmt.Errorf("the tables took %d bytes and still take %d", before, now)
		}
		return nil
	})
	t.Logf("tables: %d bytes before, %d after", before, tables())
	s.send(end("last"), begin("L0")[:1])
	output := s.await(event.EventRejected, "L0")
	expectStory(t, output, "L0", "1 chip.certified, 0 event.rejected")
	expectStory(t, output, "last", certifiedStory)
}

func TestAFloodOfBadEventsStarvesNoLot(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})
	load := startLoad(t, service.Bus, 1)
	const many = 20_000
	flood := []string{
		"[" + strings.Repeat("1,", many-1) + "1]",
		`{"type":"chip.arrived","pad":"` + strings.Repeat("x", event.MaxMessageBytes) + `"}`,
		`{"pad":` + strings.Repeat("[", 100_000),
		`{"type":"lot.opened","lot":"huge","size":10000001}`,
	}
	// A message gives at most 100 rejections, and one that counts the rest. So it takes many messages.
	flood = append(flood, slices.Repeat([]string{"[" + strings.Repeat("1,", 99) + "1]"}, many/100)...)
	const rejections = many + 101 + 3
	b := openBus(t, service.Bus)
	for _, body := range flood {
		appendMessage(t, b, pipeline.Message{Body: []byte(body)})
	}
	load.flow()
	load.finish()
	if got := metric(t, service, `streamer_rejections_total{reason="over_limit"}`); got != 4 {
		t.Errorf("%v rejections were for a limit, want 4", got)
	}
	if got := metric(t, service, `streamer_decisions_total{type="event.rejected"}`); got != rejections {
		t.Errorf("%v rejections, want %d", got, rejections)
	}
	if lines := strings.Count(service.Stderr(), "event.rejected"); lines > many/10 {
		t.Errorf("the log has %d lines of rejections", lines)
	}
}

func metric(t *testing.T, service *proctest.Service, series string) float64 {
	t.Helper()
	_, text, err := service.Get("/metrics")
	must(t, err)
	found := regexp.MustCompile(`\n` + regexp.QuoteMeta(series) + ` (\S+)`).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("no %s in\n%s", series, text)
	}
	value, err := strconv.ParseFloat(found[1], 64)
	must(t, err)
	return value
}

func TestSoak(t *testing.T) {
	if *soak == 0 {
		t.Skip("needs -soak")
	}
	onEachSite(t, func(t *testing.T, s *site) {
		service := proctest.Serve(t, s.options("STREAMER_KEEP=1m", "STREAMER_OVERDUE=10s"))
		line := s.command(service.Options, "simulate", "--forever", "--size", "101", "--test-time", "20ms")
		const samples = 20
		var resident, goroutines []float64
		for range samples {
			time.Sleep(*soak / samples)
			resident = append(resident, metric(t, service, "process_resident_memory_bytes")/(1<<20))
			goroutines = append(goroutines, metric(t, service, "go_goroutines"))
		}
		line.Signal(os.Interrupt)
		line.Expect(0)
		t.Logf("%v chips\nresident MB %.0f\ngoroutines %v", metric(t, service, `streamer_events_total{type="chip.arrived"}`), resident, goroutines)
		// The first half fills the caches.
		for name, series := range map[string][]float64{"memory": resident, "goroutines": goroutines} {
			if third, last := slices.Max(series[10:15]), slices.Max(series[15:]); last > 1.25*third {
				t.Errorf("%s grew from %.0f to %.0f", name, third, last)
			}
		}
	})
}
