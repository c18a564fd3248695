package pipeline_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// line is a log and an output, for instances of two releases.
type line struct {
	logs  faultsim.Input
	t     *testing.T
	in    *faultsim.Log
	out   *faultsim.Output
	older atomic.Bool
	gate  gate
}

func newLine(t *testing.T) *line {
	in := faultsim.NewLog("IN", true)
	return &line{logs: faultsim.Input{in}, t: t, in: in, out: faultsim.NewStream()}
}

func onALine(t *testing.T, test func(*testing.T, *line)) {
	synctest.Test(t, func(t *testing.T) { test(t, newLine(t)) })
}

func (l *line) OlderInstance(context.Context) (string, error) {
	if l.older.Load() {
		return "the other one", l.gate.get()
	}
	return "", l.gate.get()
}

func (l *line) Append(ctx context.Context, messages []pipeline.Message) error {
	return l.logs.Append(ctx, messages)
}

func (l *line) Input(partition int) pipeline.Source { return l.logs[partition] }

func (l *line) Decisions(ctx context.Context) ([]pipeline.Source, error) { return l.out.Decisions(ctx) }

func (l *line) startOld() *machine {
	return settled(startHome(l.t, faultsim.OlderRelease{Source: l.in}, l.out))
}

// markerless shows a log as 98f2900 read it, to which a marker was an empty message.
type markerless struct {
	pipeline.Source
	pipeline.Reader
}

func (s markerless) Open(ctx context.Context, offset uint64) (_ pipeline.Reader, err error) {
	s.Reader, err = s.Source.Open(ctx, offset)
	return s, err
}

func (s markerless) Read(ctx context.Context) (pipeline.Batch, error) {
	batch, err := s.Reader.Read(ctx)
	for i := range batch.Records {
		batch.Records[i].Headers = nil
	}
	return batch, err
}

func (l *line) startNew() *machine { return l.upgrade(newMachine(l.t, pipeline.Options{})) }

func (l *line) upgrade(m *machine) *machine {
	if m.done != nil {
		m.stop()
	}
	m.options.Source, m.options.Sink, m.options.Upgrader = l.in, l.out.Sink(0), l
	return settled(m.start())
}

func settled(m *machine) *machine {
	pass(5 * time.Second)
	return m
}

func (l *line) mark(rules string) {
	_ = l.Append(l.t.Context(), []pipeline.Message{{Headers: []event.Header{{Key: pipeline.RulesHeader, Value: rules}}}})
}

// sendProbe sends an event that rules 1 certify and later ones reject.
func (l *line) sendProbe() {
	l.in.Append(fmt.Sprintf(`{"type":"chip.arrived","lot":"P%d","chip":"x","size":"1.000"}`, l.in.End()))
}

// probed checks that these messages answer one probe, under these rules.
func (l *line) probed(want event.Rules, got []pipeline.Message) {
	l.t.Helper()
	typ := event.EventRejected
	if want == event.Rules1 {
		typ = event.ChipCertified
	}
	if len(got) != 1 || got[0].Type != typ {
		l.t.Fatalf("under rules %d the probe gives %s, but it gave %+v", want, typ, got)
	}
}

// probe checks under which rules a new lot is opened.
func (l *line) probe(want event.Rules) {
	l.t.Helper()
	before := len(l.out.Messages())
	l.sendProbe()
	pass(5 * time.Second)
	l.probed(want, l.out.Messages()[before:])
}

// rebuilds checks that an empty folder, alone, takes the output for its own.
func (l *line) rebuilds() {
	l.t.Helper()
	published, end := len(l.out.Messages()), l.in.End()
	l.startNew().hasProblem("")
	l.probe(event.NewestRules)
	if holds(l.t, l.out, 1, published+1); l.in.End() != end+1 {
		l.t.Error("the rebuild appended a marker")
	}
}

func TestANewLineIsReadyOnlyUnderTheNewestRules(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		m := newMachine(t, pipeline.Options{Source: l.in, Sink: l.out.Sink(0), Upgrader: l}).start()
		for !m.shard.Status().Ready() {
			pass(time.Millisecond)
		}
		l.probe(event.NewestRules)
		l.upgrade(m).stop()
		if got := l.in.Values(); len(got) != 2 || got[0] != "" {
			t.Errorf("the input holds %q, want one marker and the probe", got)
		}
		l.rebuilds()
	})
}

func TestALotKeepsTheRulesUnderWhichItWasOpened(t *testing.T) {
	const amendment = `{"type":"lot.amended","lot":"L","size":3,"revision":1}`
	onALine(t, func(t *testing.T, l *line) {
		l.in.Append(`{"type":"lot.opened","lot":"L"}`, amendment)
		m := l.upgrade(l.startOld())
		l.probe(event.NewestRules)
		l.in.Append(amendment, `{"type":"chip.arrived","lot":"L","chip":"x","size":"1.000"}`)
		settled(m).stop()

		got := l.out.Messages()
		if len(got) != 4 || got[0].Type != event.EventRejected || !strings.Contains(string(got[2].Body), "opened under rules 1") ||
			got[3].Type != event.ChipCertified {
			t.Fatalf("the output holds %+v", got)
		}
		l.rebuilds()
	})
}

func TestALotOfOlderRulesCanBeRecalledAfterTheUpgrade(t *testing.T) {
	const framed = `\u0002L\u0003`
	type ids struct{ opened, recalled string }
	bubbles(t, map[string]ids{"plain": {"L", "L"}, "framed": {framed, framed}, "only the recall is framed": {"L", framed}}, func(t *testing.T, id ids) {
		l, recall := newLine(t), `{"type":"lot.recalled","lot":"`+id.recalled+`","reason":"socket 2","by":"qa-1"}`
		l.in.Append(`{"type":"chip.arrived","lot":"`+id.opened+`","chip":"x","size":1}`, recall)
		m := l.upgrade(l.startOld())
		l.probe(event.NewestRules)
		l.in.Append(recall, recall)
		settled(m).stop()

		got := l.out.Messages()
		if len(got) != 4 || got[1].Type != event.EventRejected || got[3].Type != event.CertificateRevoked || got[3].Lot != got[0].Lot ||
			!strings.Contains(string(got[3].Body), `"reason":"recalled","detail":"the lot was recalled by qa-1: socket 2"`) {
			t.Fatalf("the output holds %+v", got)
		}
		l.rebuilds()
	})
}

// Rules 2 trim a scanner's framing from ids. Rules 1 took it for part of the id.
func TestFramedIDsReachTheLotsThatRules1Opened(t *testing.T) {
	arrive := func(lot, chip string) string {
		return fmt.Sprintf(`{"type":"chip.arrived","lot":"%s","chip":"%s","size":3}`, lot, chip)
	}
	wrapped := func(data string) string {
		return fmt.Sprintf(`{"specversion":"1.0","type":"chip.arrived","DATA_BASE64":%q}`, base64.StdEncoding.EncodeToString([]byte(data)))
	}
	const framed = `\u0002L\u0003`
	type story struct{ before, after []string }
	bubbles(t, map[string]story{
		"plain":    {[]string{arrive(framed, "x")}, []string{arrive(framed, "y")}},
		"base64":   {[]string{wrapped(arrive(framed, "x"))}, []string{wrapped(arrive(framed, "y"))}},
		"rejected": {[]string{arrive(framed, "x")}, []string{`{"type":"lot.amended","lot":"` + framed + `","size":5,"revision":1}`}},
		"twins":    {[]string{arrive("L", "x")}, []string{arrive(framed, "y"), arrive(framed, "z")}},
	}, func(t *testing.T, s story) {
		var decided [2][]string
		for i, upgraded := range []bool{false, true} {
			l := newLine(t)
			l.in.Append(s.before...)
			if m := l.startOld(); upgraded {
				l.upgrade(m)
			}
			l.in.Append(s.after...)
			pass(5 * time.Second)
			for _, m := range l.out.Messages() {
				decided[i] = append(decided[i], string(m.Type)+" "+m.Lot)
			}
		}
		if len(decided[0]) != 1 || !slices.Equal(decided[0], decided[1]) {
			t.Errorf("without the marker %q, with it %q", decided[0], decided[1])
		}
	})
}

func TestTheMarkerWaitsForTheLastOlderInstance(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		l.older.Store(true)
		l.mark("1")
		old, first := l.startOld(), l.startNew()
		first.hasProblem("")
		l.probe(event.Rules1)

		// After an outage the older instance is not seen until it has connected again.
		l.gate.set(errDown)
		pass(10 * time.Second)
		l.older.Store(false)
		l.gate.set(nil)
		pass(3 * time.Second)
		l.older.Store(true)
		l.probe(event.Rules1)

		old.stop()
		l.older.Store(false)
		l.upgrade(old).hasProblem("")
		l.probe(event.NewestRules)
		first.hasProblem("")
	})
}

func TestAnOlderInstanceStopsAtTheMarkerUntilItIsUpgraded(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		old := l.startOld()
		l.probe(event.Rules1)
		old.stop()
		upgraded := l.startNew()
		l.in.Append(soloLots(1, 1)...) // Both rules give the same bytes for it.
		settled(upgraded).stop()

		l.in.Append(soloLots(2, 2)...)
		_ = old.start().fails("run the newer release")
		holds(t, l.out, 1, 2)
		l.upgrade(old).hasProblem("")
		holds(t, l.out, 1, 3)
	})
}

func TestAMarkerThatTheFirstReleasePublishedBeyondCountsForNothing(t *testing.T) {
	type history struct{ founded, kept bool }
	bubbles(t, map[string]history{
		"a founding marker, and the folder is upgraded": {true, true}, "a founding marker, and the folder is lost": {true, false},
		"a plain marker, and the folder is upgraded": {false, true}, "a plain marker, and the folder is lost": {false, false},
	}, func(t *testing.T, h history) {
		l := newLine(t)
		if !h.founded {
			l.mark(fmt.Sprint(event.NewestRules))
		}
		first := l.startNew()
		first.stop()
		rolledBack := settled(startHome(t, markerless{Source: l.in}, l.out))
		l.probe(event.Rules1)
		rolledBack.stop()
		_ = first.start().fails("other events there")

		if !h.kept {
			rolledBack = newMachine(t, pipeline.Options{})
		}
		l.upgrade(rolledBack).hasProblem("")
		l.probe(event.NewestRules)
		rolledBack.stop()
		l.startNew().stop() // It overrules the first marker, if nobody has.
		l.rebuilds()
	})
}

func TestAMarkerOfUnknownRulesStopsTheShard(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		m := l.startNew()
		for _, harmless := range []string{"1", "2", fmt.Sprint(event.NewestRules), "0", "-3", "3.0", "three", ""} {
			l.mark(harmless)
		}
		l.probe(event.NewestRules)
		l.mark("9")
		l.in.Append(soloLots(1, 1)...)
		for range 2 {
			if err := m.fails("rules 9", "run the newer release"); !errors.Is(err, pipeline.ErrNewerRules) || errors.Is(err, pipeline.ErrLogChanged) {
				t.Errorf("the error is %v", err)
			}
			m.start()
		}
		_ = m.fails()
		holds(t, l.out, 1, 1)
	})
}

func TestShardsThatBeginUnderDifferentRulesDoNotShareAnOutput(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		newMachine(t, pipeline.Options{Source: l.in, Sink: l.out.Sink(0), Rules: event.NewestRules}).start()
		l.probe(event.NewestRules)
		_ = startHome(t, l.in, l.out).fails("other events there")
	})
}

func TestReplayFollowsTheRulesThatItIsGiven(t *testing.T) {
	for rules, want := range map[event.Rules]int{0: 2, event.Rules1: 1, event.Rules2: 2} {
		const probe = `{"type":"chip.arrived","lot":"%s","chip":"x","size":"1.000"}`
		in := faultsim.NewLog("IN", true)
		in.Append(fmt.Sprintf(probe, "A"))
		(&line{logs: faultsim.Input{in}, t: t}).mark("2")
		in.Append(fmt.Sprintf(probe, "B"))
		in.Finish()
		result, err := pipeline.Replay(t.Context(), pipeline.ReplayOptions{Source: in, Sink: faultsim.NewStream().Sink(0), Rules: rules})
		if err != nil || result.Rejected != want {
			t.Errorf("rules %d: %+v, %v; want %d rejected", rules, result, err, want)
		}
	}
}

func TestRecoverGoesPastAForgedMarkerAndKeepsTheNewestRules(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		m := l.startNew()
		l.probe(event.NewestRules)
		recoverFolder := func() error { return m.recover(l.out, pipeline.RecoverOptions{Reason: "forged"}).Found }
		m.stop()
		m = newMachine(t, m.options)
		if found := recoverFolder(); found != nil {
			t.Errorf("an empty folder does not fit a log with a marker: %v", found)
		}
		l.mark("9")
		_ = m.start().fails("rules 9")
		if found := recoverFolder(); !errors.Is(found, pipeline.ErrNewerRules) {
			t.Errorf("Recover found %v", found)
		}
		end := l.in.End()
		if settled(m.start()).hasProblem(""); l.in.End() != end {
			t.Error("a marker was appended")
		}
		l.probe(event.NewestRules)
	})
}

// The lot's home shard may have passed its marker before this one does.
func TestAShardUnderOlderRulesForwardsTheFieldsOfNewerOnes(t *testing.T) {
	const chip, pair = `{"type":"chip.arrived","lot":"L","chip":"x"`, `{"type":"test.completed","lot":"L","a":"x","b":"y","a_says":"good"`
	sent := [][2]string{
		{chip + `,"Confirm":false,"colour":"red","max_insertions":"many"}`, chip + `,"confirm":false,"max_insertions":"many"}`},
		{pair + `,"test":4}`, pair + `,"test":4}`},
		{
			`{"specversion":"1.0","type":"lot.opened","labels":1,"data":{"lot":"L","size":"3","labels":{"part":"P"}}}`,
			`{"type":"lot.opened","lot":"L","size":3,"labels":{"part":"P"}}`,
		},
	}
	for _, rules := range []event.Rules{event.Rules1, event.Rules2} {
		onALine(t, func(t *testing.T, l *line) {
			home, here := faultsim.NewLog("HOME", true), 1-pipeline.Partition("L", 2)
			for _, s := range sent {
				l.in.Append(s[0])
			}
			settled(newMachine(t, pipeline.Options{
				Source: l.in, Sink: l.out.Sink(here), Index: here, Shards: 2, Appender: faultsim.Input{home}, Rules: rules,
			}).start())
			if got := home.Values(); !slices.EqualFunc(got, sent, func(got string, s [2]string) bool { return got == s[1] }) {
				t.Errorf("rules %d forwarded %s", rules, got)
			}
		})
	}
}
