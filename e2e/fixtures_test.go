package e2e

import (
	"archive/zip"
	"errors"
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

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/internal/sim/line"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// Each folder under testdata/releases was made by a release, and is never edited:
//
//	first.jsonl      events that leave lots half done in every strategy, and from format 3 on as halfDoneLots
//	data.zip         the data folder after them, killed without warning
//	backup.zip       a backup taken just before that
//	rest.jsonl       the events that finish the lots
//	decisions.jsonl  what both files give
var newFixture = flag.String("new-fixture", "", "make testdata/releases/NAME with this build")

var (
	// The wording of a detail may change between releases.
	detailField   = regexp.MustCompile(`"detail":"(\\.|[^"\\])*"`)
	positionField = regexp.MustCompile(`"position":(\d+)`)
	timeField     = regexp.MustCompile(`"time":"[^"]*",`)

	playedCertificate = regexp.MustCompile(`"type":"chip.certified","subject":"(L\d+)"`)
)

func TestWhatEachReleaseStoredStillOpens(t *testing.T) {
	share(t)
	releases, err := filepath.Glob("testdata/releases/*")
	if err != nil || len(releases) == 0 {
		t.Fatal("no fixtures", err)
	}
	for _, dir := range releases {
		dir, err := filepath.Abs(dir)
		must(t, err)
		read := func(name string) string {
			text, err := os.ReadFile(filepath.Join(dir, name))
			must(t, err)
			return string(text)
		}
		rules := strings.TrimPrefix(filepath.Base(dir), "format-") // So far each format came with new rules.
		first, rest, want := read("first.jsonl"), read("rest.jsonl"), read("decisions.jsonl")
		t.Run(filepath.Base(dir)+"/log", func(t *testing.T) {
			sameDecisions(t, decisionsFor(t, first+rest, "--rules", rules), want)
		})
		unpack := func(t *testing.T) string {
			archive, err := zip.OpenReader(filepath.Join(dir, "data.zip"))
			must(t, err)
			defer archive.Close()
			data := t.TempDir()
			must(t, os.CopyFS(data, archive))
			return data
		}
		t.Run(filepath.Base(dir)+"/folder", func(t *testing.T) { finishLots(t, unpack(t), rules, first, rest, want) })
		t.Run(filepath.Base(dir)+"/rebuild", func(t *testing.T) { rebuildFromLog(t, unpack(t), rest) })
		t.Run(filepath.Base(dir)+"/backup", func(t *testing.T) {
			data := t.TempDir()
			proctest.Start(t, "restore", "--nothing-since", "--data", data, filepath.Join(dir, "backup.zip")).Expect(0)
			finishLots(t, data, rules, first, rest, want)
		})
	}
}

func finishLots(t *testing.T, data, rules, first, rest, want string) {
	service := proctest.Serve(t, proctest.Options{Data: data, Env: []string{"STREAMER_OVERDUE=0"}})
	// The stored lots must have been used, not made again from the log.
	if read := metric(t, service, `streamer_events_total{type="chip.arrived"}`); read != 0 {
		t.Errorf("%v arrivals were read again", read)
	}
	hasHalfDoneLots := rules != "1" && rules != "2"
	if hasHalfDoneLots {
		checkHalfDoneLots(t, service)
	}
	appendLines(t, service, rest)
	judgeExactlyOnce(t, service.Bus)
	if hasHalfDoneLots {
		checkFinishedLots(t, service)
	}
	// A marker of the rules, or the service's end of a lease, takes a position in the input that it has in no file.
	var positions []int
	sent := slices.Collect(strings.Lines(first + rest))
	for i, body := range slices.Collect(strings.Lines(logText(t, service, "in"))) {
		if len(positions) < len(sent) && body == sent[len(positions)] {
			positions = append(positions, i+1)
		}
	}
	want = positionField.ReplaceAllStringFunc(want, func(field string) string {
		n, _ := strconv.Atoi(positionField.FindStringSubmatch(field)[1])
		return fmt.Sprint(`"position":`, positions[n-1])
	})
	sameDecisions(t, timeField.ReplaceAllString(logText(t, service, "out"), ""), want)

	certified := playedCertificate.FindAllStringSubmatch(want, -1)
	if len(certified) < 5 {
		t.Fatalf("only %d of the played lots are certified", len(certified))
	}
	for _, match := range certified {
		verifyLot(t, service, match[1])
	}
}

func verifyLot(t *testing.T, service *proctest.Service, id string) {
	t.Helper()
	explain := proctest.Start(t, "explain", id, "--json", "--http", service.HTTP)
	explain.Expect(0)
	proctest.Command{Args: []string{"verify", "-"}, Stdin: explain.Stdout()}.Start(t).Expect(0)
}

// rebuildFromLog loses the checkpoint twice: first beside the release's own output, and
// then with the output purged, so that every message that the release stored is made again.
func rebuildFromLog(t *testing.T, data, rest string) {
	must(t, os.RemoveAll(filepath.Join(data, "checkpoint")))
	service := proctest.Serve(t, proctest.Options{Data: data, Env: []string{"STREAMER_OVERDUE=0"}})
	appendLines(t, service, rest)
	judgeExactlyOnce(t, service.Bus)
	want := logText(t, service, "out")

	output, err := natstest.Connect(t, service.Bus).Stream(t.Context(), "CHIPS_OUT")
	must(t, err)
	must(t, output.Purge(t.Context()))
	service.Stop()
	must(t, os.RemoveAll(filepath.Join(data, "checkpoint")))
	service.Restart()
	judgeExactlyOnce(t, service.Bus)
	if got := logText(t, service, "out"); got != want {
		sameDecisions(t, got, want)
		t.Error("the wording of a detail has changed")
	}
}

func sameDecisions(t *testing.T, got, want string) {
	t.Helper()
	gotLines := strings.Split(detailField.ReplaceAllString(got, `"detail":""`), "\n")
	wantLines := strings.Split(detailField.ReplaceAllString(want, `"detail":""`), "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("decision %d:\n got %s\nwant %s", i+1, gotLines[i], wantLines[i])
		}
	}
	if len(gotLines) != len(wantLines) {
		t.Fatalf("%d decisions, want %d", len(gotLines)-1, len(wantLines)-1)
	}
}

func decisionsFor(t *testing.T, events string, flags ...string) string {
	t.Helper()
	replay := proctest.Command{Args: append([]string{"replay", "-"}, flags...), Stdin: events}.Start(t)
	replay.Expect(3) // Every fixture holds a rejected event.
	return replay.Stdout()
}

func appendLines(t *testing.T, service *proctest.Service, text string) {
	t.Helper()
	b := openBus(t, service.Bus)
	_, err := b.Prepare(t.Context(), 0)
	must(t, err)
	var messages []pipeline.Message
	for body := range strings.Lines(text) {
		messages = append(messages, pipeline.Message{Body: []byte(strings.TrimSpace(body))})
	}
	must(t, b.Append(t.Context(), messages))
}

// logText returns the input or the output as JSON Lines.
func logText(t *testing.T, service *proctest.Service, log string) string {
	t.Helper()
	b := openBus(t, service.Bus)
	_, err := b.Prepare(t.Context(), 0)
	must(t, err)
	sources, err := b.Decisions(t.Context())
	must(t, err)
	if log == "in" {
		sources[0] = b.Input(0)
	}
	records, err := proctest.ReadAll(t.Context(), sources[0])
	must(t, err)
	var text strings.Builder
	for _, r := range records {
		text.WriteString(string(r.Value) + "\n")
	}
	return text.String()
}

// What a line that works never sends. The two halves go with first and rest.
const (
	oddFirst = `{"type":"chip.arrived","lot":"odd/é","chip":"x1"}
{"type":"chip.arrived","lot":"odd/é","chip":"x2"}
{"type":"test.failed","lot":"odd/é","a":"x1","b":"x2","attempt":1}
{"type":"test.completed","lot":"odd/é","a":"x1","b":"x2","a_says":"good","b_says":"good","jig":"J1"}
{"type":"test.completed","lot":"odd/é","a":"x2","b":"x1","a_says":"bad","b_says":"good"}
{"type":"test.completed","lot":"odd/é","a":"x1","b":"x4","a_says":"good","b_says":"good"}
{"type":"chip.removed","lot":"odd/é","chip":"x3"}
{"type":"chip.arrived","lot":"archived","chip":"x1","size":1}
{"type":"lot.archived","lot":"archived"}
{"type":"chip.arrived","lot":"cancelled","chip":"x1"}
{"type":"chip.arrived","lot":"cancelled","chip":"x2"}
{"type":"chip.arrived","lot":"short","chip":"x1","size":9}
{"type":"no.such"}
{"type":"chip.arrived","lot":"\u0002amended\u0003","chip":"x1","size":3}
{"type":"lot.amended","lot":"amended","size":5,"revision":2}
{"type":"chip.arrived","lot":"amended","chip":"x2","size":3}
{"type":"test.completed","lot":"amended","a":"x1","b":"x2","a_says":"good","b_says":"good"}
{"type":"chip.removed","lot":"amended","chip":"x2"}
{"type":"chip.arrived","lot":"amended","chip":"x3"}
{"type":"test.failed","lot":"amended","a":"x1","b":"x3","reason":"no contact"}
{"type":"test.waited","lot":"amended","test":2}
{"type":"lot.opened","lot":"accused","size":7,"max_bad":2,"grade":true}
{"type":"chip.arrived","lot":"accused","chip":"x1"}
{"type":"chip.arrived","lot":"accused","chip":"x2"}
{"type":"chip.arrived","lot":"accused","chip":"x3"}
{"type":"chip.arrived","lot":"accused","chip":"x4"}
{"type":"chip.arrived","lot":"accused","chip":"x5"}
{"type":"test.completed","lot":"accused","a":"x1","b":"x2","a_says":"good","b_says":"good"}
{"type":"test.completed","lot":"accused","a":"x1","b":"x3","a_says":"good","b_says":"bad"}
{"type":"test.completed","lot":"accused","a":"x2","b":"x4","a_says":"good","b_says":"good"}
{"type":"lot.opened","lot":"thousands","size":"3.000"}
`
	oddRest = `{"type":"chip.arrived","lot":"odd/é","chip":"x3"}
{"type":"test.completed","lot":"odd/é","a":"x2","b":"x1","a_says":"bad","b_says":"good"}
{"type":"chip.arrived","lot":"odd/é","chip":"x4","size":5}
{"type":"lot.opened","lot":"archived"}
{"type":"lot.cancelled","lot":"cancelled"}
{"type":"lot.closed","lot":"short"}
{"type":"test.waited","lot":"amended","test":2}
{"type":"lot.amended","lot":"amended","size":9,"revision":1}
{"type":"test.completed","lot":"amended","a":"x1","b":"x3","a_says":"good","b_says":"good"}
{"type":"chip.arrived","lot":"amended","chip":"x4","size":3}
{"type":"lot.amended","lot":"amended","size":9,"revision":3}
{"type":"test.completed","lot":"accused","a":"x2","b":"x3","a_says":"bad","b_says":"bad"}
{"type":"test.completed","lot":"accused","a":"x2","b":"x5","a_says":"good","b_says":"bad"}
{"type":"lot.cancelled","lot":"accused"}
`
)

func TestMakeFixture(t *testing.T) {
	if *newFixture == "" {
		t.Skip("needs -new-fixture")
	}
	dir, err := filepath.Abs(filepath.Join("testdata", "releases", *newFixture))
	must(t, errors.Join(err, os.MkdirAll(filepath.Dir(dir), 0o750), os.Mkdir(dir, 0o750)))
	first, rest := playAndCut(t)
	for name, text := range map[string]string{"first.jsonl": first, "rest.jsonl": rest, "decisions.jsonl": decisionsFor(t, first+rest)} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}

	// The restart leaves some of the state in tables and the rest in Pebble's log.
	service := proctest.Serve(t, proctest.Options{})
	half := len(first)/2 + strings.Index(first[len(first)/2:], "\n") + 1
	appendLines(t, service, first[:half])
	judgeExactlyOnce(t, service.Bus)
	service.Restart()
	appendLines(t, service, first[half:])
	judgeExactlyOnce(t, service.Bus)
	checkHalfDoneLots(t, service)
	proctest.Start(t, "backup", "--data", service.Options.Data, filepath.Join(dir, "backup.zip")).Expect(0)
	service.Kill()

	must(t, os.Remove(filepath.Join(service.Options.Data, "control.url")))
	file, err := os.Create(filepath.Join(dir, "data.zip"))
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, errors.Join(archive.AddFS(os.DirFS(service.Options.Data)), archive.Close(), file.Close()))
}

// playAndCut plays a lot of each kind, and cuts its events between two results.
func playAndCut(t *testing.T) (first, rest string) {
	service := proctest.Serve(t, proctest.Options{})
	l, rng := connectLine(t, openBus(t, service.Bus)), rand.New(rand.NewPCG(1, 1))
	spider := event.Some(event.Spider)
	kinds := slices.Concat(loadSettings, []event.Settings{
		{Grade: event.Some(true), MaxBad: event.Some(2)}, // cut while grading
		{Grade: event.Some(true), MaxBad: event.Some(2), OneWay: event.Some(true)},
		{Strategy: spider},
		{Strategy: spider, Grade: event.Some(true), MaxBad: event.Some(2), OneWay: event.Some(true)},
		{Strategy: spider, MaxBad: event.Some(3), Risk: event.Some(0.01)},
		{Strategy: spider, MaxBad: event.Some(2), Risk: event.Some(0.001), JigError: event.Some(0.01), Grade: event.Some(true)},
	})
	for i, settings := range kinds {
		lot := line.Lot{ID: fmt.Sprint("L", i), Stem: "c", Settings: settings, Chips: sim.Chips{Liar: sim.Random, Seed: rng.Uint64()}}
		lot.Settings.Size = event.Some(15)
		lot.Good, _ = sim.Draw(rng, 15, 0.75, line.Bound(lot.Settings))
		_, err := l.Play(t.Context(), lot)
		must(t, errors.Join(err, l.Flush(t.Context())))
	}
	all := slices.Collect(strings.Lines(logText(t, service, "in")))
	first, rest = halfDoneEvents()
	first, rest = first+oddFirst, rest+oddRest
	for i := range kinds {
		own := slices.DeleteFunc(slices.Clone(all), func(e string) bool { return !strings.Contains(e, fmt.Sprintf(`"L%d"`, i)) })
		var results []int
		for at, e := range own {
			if strings.Contains(e, string(event.TestCompleted)) {
				results = append(results, at)
			}
		}
		cut := results[len(results)/2]
		first, rest = first+strings.Join(own[:cut], ""), rest+strings.Join(own[cut:], "")
	}
	return first, rest
}
