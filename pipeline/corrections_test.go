package pipeline_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/pipeline"
)

// Events of the lot L.
func arrives(chip int, settings string) string {
	return fmt.Sprintf(`{"type":"chip.arrived","lot":"L","chip":"x%d"%s}`, chip, settings)
}

func agree(a, b, test int) string {
	return fmt.Sprintf(`{"type":"test.completed","lot":"L","a":"x%d","b":"x%d","a_says":"good","b_says":"good","test":%d}`, a, b, test)
}

func withdrawn(test int) string {
	return fmt.Sprintf(`{"type":"result.withdrawn","lot":"L","test":%d}`, test)
}

const recalled = `{"type":"lot.recalled","lot":"L"}`

// certifying gives the decisions 1 test.requested and 2 chip.certified.
func certifying(settings string) []string {
	return []string{arrives(1, `,"size":3`+settings), arrives(2, ""), agree(1, 2, 1)}
}

// told lists messages as "seq type reason".
func told(t *testing.T, messages []pipeline.Message) string {
	var all []string
	for _, m := range messages {
		d, err := event.ParseDecision(m.Body)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, strings.TrimSpace(fmt.Sprint(d.Seq, " ", d.Type, " ", d.Reason)))
		if d.Type == event.CertificateRevoked && d.Chip == "" {
			t.Errorf("%s names no chip", m.Body)
		}
	}
	return strings.Join(all, ", ")
}

func (l *line) startNewest() *machine {
	return settled(newMachine(l.t, pipeline.Options{Source: l.in, Sink: l.out.Sink(0), Rules: event.NewestRules}).start())
}

func TestRecoverKnowsThatALotMayGoOnAfterItsEnd(t *testing.T) {
	type story struct {
		stored  []string // events that the recovered folder has read
		shown   []string // further ones, which only the output shows
		skipped []string // events that nobody has read
		later   []string // events after the recovery
		want    string   // the decisions after those of stored and shown
	}
	certified := certifying("")
	bubbles(t, map[string]story{
		"corrected":                  {stored: append(certified, withdrawn(1)), want: "5 test.cancelled, 6 lot.failed history_lost"},
		"corrected in the output":    {stored: certified, shown: []string{withdrawn(1)}, want: "5 lot.failed history_lost"},
		"all in the output":          {shown: append(certified, withdrawn(1)), later: []string{agree(1, 2, 2)}, want: "5 lot.failed history_lost, 0 event.rejected"},
		"certified again, and known": {stored: certified, shown: []string{withdrawn(1), agree(1, 2, 2)}, later: []string{recalled}, want: "6 certificate.revoked recalled"},
		"certified again, unknown":   {shown: append(certified, withdrawn(1), agree(1, 2, 2)), later: []string{recalled}, want: "6 certificate.revoked recalled"},
		"transferred":                {shown: append(certified, `{"type":"chip.removed","lot":"L","chip":"x1"}`)},
		"recalled in the output":     {stored: certified, shown: []string{recalled}, later: []string{recalled}},
		"grading": {
			stored: append(certifying(`,"grade":true`), arrives(3, "")),
			want:   "6 certificate.revoked corrected, 7 test.cancelled, 8 lot.failed history_lost",
		},
		"grading in the output": {shown: append(certifying(`,"grade":true`), arrives(3, "")), want: "6 certificate.revoked corrected, 7 lot.failed history_lost"},

		"a skipped recall":     {stored: certified, skipped: []string{recalled}, want: "3 certificate.revoked recalled"},
		"a skipped withdrawal": {stored: certified, skipped: []string{withdrawn(1)}, want: "3 certificate.revoked corrected"},
		"a skipped dispute": {
			stored: certified, skipped: []string{strings.Replace(agree(1, 2, 1), "good", "bad", 1)},
			want: "3 result.disputed, 4 certificate.revoked corrected",
		},
		"a skipped bound":                       {stored: certified, skipped: []string{arrives(3, `,"max_bad":2`)}, want: "3 certificate.revoked corrected"},
		"a skipped withdrawal, of an old state": {shown: certified, skipped: []string{withdrawn(1)}, want: "3 certificate.revoked corrected"},
		"a skipped dispute, of an old state": {
			shown: certified, skipped: []string{strings.Replace(agree(1, 2, 1), "good", "bad", 1)}, want: "3 certificate.revoked corrected",
		},
		"a skipped failure, of an old state": {
			shown: certified, skipped: []string{`{"type":"test.failed","lot":"L","a":"x1","b":"x2"}`}, want: "3 certificate.revoked corrected",
		},
		"a skipped repeat, of an old state": {shown: certified, skipped: certified},
		"certified after a disagreement, in the output": {
			shown: []string{arrives(1, `,"size":3,"confirm":false`), arrives(2, ""), arrives(3, ""), strings.Replace(agree(1, 2, 1), "good", "bad", 1)},
		},
		"skipped repeats": {
			stored: append(certified, withdrawn(1), agree(1, 2, 2)), skipped: append(certified, withdrawn(1)),
			later: []string{withdrawn(2)}, want: "6 certificate.revoked corrected, 7 test.requested",
		},
	}, func(t *testing.T, s story) {
		l := newLine(t)
		l.in.Append(s.stored...)
		m := l.startNewest()
		m.stop()
		l.in.Append("") // This record is lost.
		lost := l.in.End()
		for _, e := range s.shown {
			l.in.Append(e)
			pass(time.Millisecond)
		}
		l.startNewest().stop()
		l.in.Expire(lost)
		l.in.Append(s.skipped...)

		before := len(l.out.Messages())
		report := m.recover(l.out, pipeline.RecoverOptions{})
		if fails := strings.Contains(s.want, "history_lost"); report.Found == nil || fails != slices.Contains(report.Failed, "L") {
			t.Errorf("the report is %+v", report)
		}
		m.recover(l.out, pipeline.RecoverOptions{Reason: "expired"})
		l.in.Append(s.later...)
		settled(m.start()).hasProblem("")
		if got := told(t, l.out.Messages()[before:]); got != s.want {
			t.Errorf("after %s\n got %s\nwant %s", told(t, l.out.Messages()[:before]), got, s.want)
		}
	})
}

// The data folder is lost before all that a dispute causes has reached the output.
func TestRecoverHeedsADisputeOfTheSameTimeAsTheLastDecision(t *testing.T) {
	type story struct {
		messages []string // after the arrivals, all at one time
		shown    int      // how many decisions the output has
	}
	result := agree(1, 2, 1)
	dispute := strings.Replace(result, "good", "bad", 1)
	bubbles(t, map[string]story{
		"in the certificate's message": {[]string{"[" + result + "," + dispute + "]"}, 2},
		"in the next message":          {[]string{result, dispute}, 2},
		"reported, but not revoked":    {[]string{result, dispute}, 3},
	}, func(t *testing.T, s story) {
		whole, l := newLine(t), newLine(t)
		l.in.Append(arrives(1, `,"size":3`), arrives(2, ""))
		l.in.Append(s.messages...)
		whole.in = l.in
		whole.startNewest().stop()
		sink := l.out.Sink(0)
		if _, err := sink.Tail(t.Context(), nil); err != nil {
			t.Fatal(err)
		} else if _, err := sink.Publish(t.Context(), whole.out.Messages()[:s.shown]); err != nil {
			t.Fatal(err)
		}
		l.in.Expire(2)

		m := newMachine(t, pipeline.Options{Source: l.in, Sink: l.out.Sink(0), Rules: event.NewestRules})
		m.recover(l.out, pipeline.RecoverOptions{Reason: "expired"})
		settled(m.start()).hasProblem("")
		if got, want := told(t, l.out.Messages()[s.shown:]), fmt.Sprint(s.shown+1, " certificate.revoked corrected"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

// Consumers may have seen the lot go on after the backup, and would drop a revocation under one of those ids.
func TestALotThatHadEndedInABackupIsRecalledUnderANewID(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		l.in.Append(certifying("")...)
		m := l.startNewest()
		m.stop()
		floor := time.Now().Unix()
		if result := m.recover(l.out, pipeline.RecoverOptions{Rewound: errors.New("restored"), Reason: "restored"}); len(result.Failed) > 0 {
			t.Errorf("Recover = %+v", result)
		}
		l.in.Append(recalled)
		settled(m.start())
		if got, want := told(t, l.out.Messages()[2:]), fmt.Sprint(floor+1, " certificate.revoked recalled"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}

func TestALotThatGoesOnAgainIsListedAsOpen(t *testing.T) {
	onALine(t, func(t *testing.T, l *line) {
		receipts := new(pipeline.Receipts)
		m := newMachine(t, pipeline.Options{Source: l.in, Sink: l.out.Sink(0), Rules: event.NewestRules, Receipts: receipts})
		// step sends events, and checks what the caller is told and what the timers and gauges find.
		step := func(want string, state lot.State, events ...string) {
			t.Helper()
			id, answer := receipts.Expect(pipeline.MaxReceiptBytes)
			sent := time.Now()
			_ = l.Append(t.Context(), []pipeline.Message{{
				Headers: []event.Header{{Key: pipeline.RequestHeader, Value: id}}, Body: []byte("[" + strings.Join(events, ",") + "]"),
			}})
			settled(m.start()).stop()
			var messages []pipeline.Message
			for _, body := range (<-answer).Decisions {
				messages = append(messages, pipeline.Message{Body: body})
			}
			if got := told(t, messages); got != want {
				t.Errorf("the receipt has %s, want %s", got, want)
			}
			m.onStore(func(store *checkpoint.Store) error {
				view, asked := store.View(), false
				_, err1 := view.Asked(time.Now(), func(string, *lot.Lot) error { asked = true; return nil })
				ended, err2 := view.Ended("0", time.Now(), 9)
				earlier, err3 := view.Ended("0", sent, 9)
				counts := lot.Counts{lot.TagAll: 1}
				counts[state] = 1
				if store.Counts() != counts || asked != (state == lot.Testing) || len(ended) == 1 != state.Ended() || len(earlier) > 0 {
					t.Errorf("after %s: counts %v, asked %t, ended %v, ended earlier %v", want, store.Counts(), asked, ended, earlier)
				}
				return errors.Join(err1, err2, err3, view.Close())
			})
		}
		step("1 test.requested, 2 chip.certified", lot.Certified, certifying("")...)
		step("3 certificate.revoked corrected, 4 test.requested", lot.Testing, withdrawn(1))
		step("5 chip.certified", lot.Certified, agree(1, 2, 2))
		// A rejected event may still change its lot.
		step("0 event.rejected, 6 certificate.revoked corrected", lot.Waiting, `{"type":"lot.amended","lot":"L","revision":1,"max_bad":2}`)
		step("7 chip.certified", lot.Certified, `{"type":"lot.amended","lot":"L","revision":2,"max_bad":1}`)
	})
}

var chips = flag.Int("chips", 20_000, "the size of the lot in TestACorrectionInALargeLot; it is meant to hold for 1000000")

// largeLot is the log of a lot of good chips that are all scanned. It makes its records
// as they are read, so that the test holds none. further follow the last result.
type largeLot struct {
	chips   uint64
	further []string
	next    uint64
}

func (l largeLot) end() uint64 { return 2*l.chips + uint64(len(l.further)) }

func (l largeLot) Extent(context.Context) (pipeline.Extent, error) {
	return pipeline.Extent{Origin: 1, First: 1, End: l.end(), Dense: true}, nil
}

func (l largeLot) Open(_ context.Context, offset uint64) (pipeline.Reader, error) {
	l.next = offset
	return &l, nil
}

func (l *largeLot) Close() error { return nil }

func (l *largeLot) Read(context.Context) (b pipeline.Batch, _ error) {
	if l.next == l.end() {
		return b, io.EOF
	}
	for ; l.next < l.end() && len(b.Records) < pipeline.MaxBatchRecords; l.next++ {
		var value string
		switch chip := int(l.next/2 + 1); {
		case l.next >= 2*l.chips:
			value = l.further[l.next-2*l.chips]
		case l.next == 1:
			value = arrives(1, fmt.Sprintf(`,"size":%d,"early_stop":false`, l.chips))
		case l.next%2 == 0:
			value = arrives(chip, "")
		default:
			value = agree(1, chip, chip-1)
		}
		b.Records = append(b.Records, pipeline.Record{Offset: l.next, Value: []byte(value)})
	}
	b.Next, b.End = l.next, l.end()
	return b, nil
}

// tailSink keeps only the messages after a number.
type tailSink struct {
	after uint64
	top   pipeline.Stamp
	kept  []pipeline.Message
}

func (s *tailSink) Tail(context.Context, []pipeline.Mark) ([]pipeline.Mark, error) {
	return []pipeline.Mark{{Next: s.top.Number, Stamp: s.top}}, nil
}

func (s *tailSink) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	for _, m := range messages {
		if s.top = m.Stamp; m.Stamp.Number > s.after {
			s.kept = append(s.kept, m)
		}
	}
	return s.Tail(ctx, nil)
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestACorrectionInALargeLot(t *testing.T) {
	n := uint64(*chips)
	// The usual run shrinks the bounds with the lot. The large one has those of the manual.
	bounds, pebbleBytes := checkpoint.Options{CacheBytes: 32 << 20, BatchBytes: 4 << 20}, 48<<20
	if n < 1_000_000 {
		bounds, pebbleBytes = checkpoint.Options{CacheBytes: 256 << 10, BatchBytes: 32 << 10}, 2<<20
		bounds.Tune = func(o *pebble.Options) { o.MemTableSize, o.CacheSize = 256<<10, 768<<10 }
	}
	in, out, dir := largeLot{chips: n}, &tailSink{after: n - 1}, t.TempDir()
	open := func() *checkpoint.Store {
		store, err := checkpoint.Open(dir, bounds)
		if err != nil {
			t.Fatal(err)
		}
		return store
	}
	// run reads the log to its end, or until atCommit, which follows each commit, returns true.
	run := func(atCommit func(*checkpoint.Store) (stop bool)) {
		t.Helper()
		store := open()
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		hold := func() error {
			if atCommit(store) {
				cancel()
			}
			return ctx.Err()
		}
		shard, err := pipeline.NewShard(pipeline.Options{Name: "0", Store: store, Source: in, Sink: out, Runtime: pipeline.Runtime{Hold: hold}})
		if err == nil {
			err = shard.Run(ctx)
		}
		if err := errors.Join(err, store.Close()); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(format string, args ...any) {
		t.Helper()
		if got, want := told(t, out.kept), fmt.Sprintf(format, args...); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
		out.kept = nil
	}
	run(func(*checkpoint.Store) bool { return false })
	expect("%d chip.certified", n)

	// Without cgo, Pebble's memtables and block cache are on Go's heap too.
	limit := bounds.CacheBytes + 5*bounds.BatchBytes + pebbleBytes
	idle, peak, commits := liveHeap(), 0, 0
	inReplay := func(store *checkpoint.Store) bool {
		view := store.View()
		defer view.Close()
		l, err := view.Lot("L")
		if err != nil || !l.Busy() {
			return false
		}
		if ended, _ := view.Ended("0", time.Now().Add(time.Hour), 1); len(ended) > 0 {
			t.Error("keep would archive a lot that is being decided anew")
		}
		// A flush or compaction has buffers of its own until it ends. The correction stands
		// still during this call, so waiting frees nothing that the correction holds.
		held := liveHeap() - idle
		for deadline := time.Now().Add(10 * time.Second); held > limit && peak <= limit && time.Now().Before(deadline); {
			time.Sleep(5 * time.Millisecond)
			held = liveHeap() - idle
		}
		commits, peak = commits+1, max(peak, held)
		return true
	}
	in.further = []string{withdrawn(int(n - 1)), agree(1, int(n), int(n))}
	run(func(store *checkpoint.Store) bool { return inReplay(store) && commits == 3 })
	if expect("%d certificate.revoked corrected", n+1); commits != 3 {
		t.Fatalf("the correction took only %d commits", commits)
	}
	run(func(store *checkpoint.Store) bool { inReplay(store); return false })
	expect("%d test.requested, %d chip.certified", n+2, n+3)

	if t.Logf("%d chips: %d commits, and at most %.1f MiB more live heap", n, commits, float64(peak)/(1<<20)); peak > limit {
		t.Errorf("the bound is %.1f MiB", float64(limit)/(1<<20))
	}

	// A recovery finds the lot in the middle of a correction that leaves its certificate standing.
	in.further = append(in.further, `{"type":"lot.amended","lot":"L","revision":1,"early_stop":true}`)
	run(inReplay)
	store := open()
	result, err := pipeline.Recover(t.Context(), pipeline.RecoverOptions{
		Shards: []pipeline.Options{{Name: "0", Store: store, Source: largeLot{chips: 1}, Sink: out}}, Reason: "rewound",
	})
	if err := errors.Join(err, store.Close()); err != nil || len(result.Failed) != 1 {
		t.Fatalf("Recover = %+v, %v", result, err)
	}
	in = largeLot{chips: 1, further: []string{arrives(2, "")}}
	run(func(*checkpoint.Store) bool { return false })
	expect("%d certificate.revoked corrected, %d lot.failed history_lost, 0 event.rejected", n+4, n+5)
}
