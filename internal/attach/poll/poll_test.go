package poll

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/dial"
	"example.com/bcestream/internal/broker/dropfolder"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

// rig polls a real folder into a real raw log, by a clock of its own.
type rig struct {
	testing.TB
	*turn
	dir, url string
	raw      rawlog.Log
	now      time.Time
	shown    int
}

func newRig(t testing.TB, cfg config.Config) *rig {
	quiet := slog.New(slog.DiscardHandler)
	bus, err := dial.Bus(cfg, quiet)
	proctest.Must(t, err)
	t.Cleanup(func() { bus.Close() })
	proctest.Eventually(t, func() error { _, err := bus.Prepare(t.Context(), 0); return err })
	r := &rig{TB: t, dir: t.TempDir(), url: cfg.Bus.URL, raw: rawlog.Open(bus, "b"), now: time.Now()}
	r.turn = &turn{Poller: &Poller{
		Folder: dropfolder.Open(r.dir), Pattern: "*", Options: sources.FileOptions{Topic: "*", Columns: []string{"a", "b"}, XML: true},
		Bookmark: bus.Bookmark("files/b"), Spare: filepath.Join(t.TempDir(), "spare"), Log: quiet,
	}}
	r.restart()
	return r
}

func onNATS(t testing.TB) *rig {
	cfg := config.Default()
	cfg.Bus.URL = natstest.Start(t).URL
	return newRig(t, cfg)
}

func (r *rig) restart() {
	r.turn = &turn{Poller: r.Poller}
	proctest.Eventually(r.TB, func() (err error) { r.ledger, err = openLedger(r.Context(), r.raw, r.Poller); return err })
}

// write gives each version a later time than the one before.
func (r *rig) write(name, text string) {
	r.now = r.now.Add(time.Millisecond)
	proctest.Must(r.TB, os.Chtimes(proctest.Write(r.TB, r.dir, name, text), r.now, r.now))
	r.relistAt = time.Time{}
}

// pass polls now, and again after d.
func (r *rig) pass(d time.Duration) error {
	err := r.poll(r.Context(), r.now, func() {})
	if r.now = r.now.Add(d); err == nil {
		err = r.poll(r.Context(), r.now, func() {})
	}
	return err
}

var refusalsDetail = regexp.MustCompile(`^\{"type":"message.refused".*"detail":"(.{20}).*`)

// expect lets time pass, and compares the new copies, each as name:line and its values.
func (r *rig) expect(d time.Duration, want string) {
	r.Helper()
	proctest.Must(r.TB, r.pass(d))
	if got := r.news(); got != want {
		r.Errorf("got  %s\nwant %s", got, want)
	}
}

func (r *rig) news() string {
	records, err := proctest.ReadAll(r.Context(), r.raw)
	proctest.Must(r.TB, err)
	var got []string
	for _, c := range records[r.shown:] {
		if c.Topic != "" {
			values := strings.NewReplacer(`{"a":"`, "", `","b":"`, ",", `"}`, "").Replace(refusalsDetail.ReplaceAllString(string(c.Value), "!$1"))
			got = append(got, fmt.Sprintf("%s:%s %s", c.Topic, c.Headers[0].Value, values))
		}
	}
	r.shown = len(records)
	return strings.Join(got, "; ")
}

func TestEachRowIsTakenOnce(t *testing.T) {
	t.Parallel()
	k, kafka := kafkatest.Start(t), config.Default()
	kafka.Bus.URL, kafka.Prefix = k.URL(), k.Prefix
	for _, r := range []*rig{onNATS(t), newRig(t, kafka)} {
		r.write("z", "a,b\n1,2\n")
		r.write("y", "a,b\r\n3,4\r\n")
		r.write("~$y", "a,b\n0,0\n")
		r.expect(settle/2, "")
		r.expect(settle/2, "z:2 1,2; y:2 3,4")
		r.restart()
		r.write("z", "a,b\n1,2\n1,2\n")
		r.write("y", "a,b\n3,4\n")
		r.expect(settle, "z:3 1,2")

		r.write("z", "a,b\n5,6\n1,2\n7,8\n")
		r.expect(settle, "z:2 5,6; z:3 1,2; z:4 7,8")
		r.write("z", "a,b\n5,6\n")
		r.expect(settle, "z:2 5,6")
		r.write("j", `[{"a":"1"}]`)
		r.expect(settle, "j:1 1")
		r.write("j", `[{"a":"1"},{"a":"2"}]`)
		r.expect(settle, "j:1 2")

		// A reader that was frozen and replaced stores nothing.
		frozen := r.turn
		r.restart()
		r.write("x", "a,b\n9,9\n")
		r.expect(settle, "x:2 9,9")
		r.turn, frozen.relistAt = frozen, time.Time{}
		if err := r.pass(settle); !errors.Is(err, pipeline.ErrConflict) {
			t.Error(err)
		}
		r.restart()
		r.expect(settle, "")
	}
}

// cutShort stores only the first record of an append.
type cutShort struct{ broker.RawLog }

func (c cutShort) Append(ctx context.Context, messages []broker.SiteMessage, at *uint64) (uint64, error) {
	_, err := c.RawLog.Append(ctx, messages[:1], at)
	return 0, errors.Join(err, errors.New("killed"))
}

func TestAKillAfterAnyRecordRepeatsAndLosesNothing(t *testing.T) {
	t.Parallel()
	r := onNATS(t)
	r.write("x", "a,b\n1,1\n1,1\n2,2\n")
	r.expect(0, "")
	r.write("y", "a,b\n3,3\n4,4")
	for range 9 {
		r.ledger.raw = rawlog.Log{RawLog: cutShort{r.raw.RawLog}}
		_ = r.pass(lineWait) // It fails as long as there is something to store.
		r.restart()
	}
	if got := r.news(); got != "x:2 1,1; x:3 1,1; x:4 2,2; y:2 3,3; y:3 4,4" {
		t.Error(got)
	}
	r.expect(lineWait, "")
}

func TestAnUnfinishedRecordWaits(t *testing.T) {
	t.Parallel()
	r := onNATS(t)
	r.write("x", "a,b\n1,2\n3,4")
	r.write("newer", "a,b\n0,0\n")
	r.expect(lineWait-time.Second, "x:2 1,2")
	r.write("x", "a,b\n1,2\n3,45\n6,7")
	r.expect(settle, "newer:2 0,0; x:3 3,45")
	r.expect(lineWait, "x:4 6,7")
	r.write("x", "a,b\n1,2\n3,45\n6,7\n8,9")
	r.expect(lineWait, "x:5 8,9")
	r.write("x", "a,b\n1,2\n3,45\n6,7\n8,90\n")
	r.expect(settle, "x:5 !this line was taken ; x:5 8,90")

	r.write("x", "a,b\n1,2\n3,45\n6,7\n8,90\n1,1\n2,3") // This writer now ends its lines.
	r.expect(maxHoldUp, "x:6 1,1")
	r.expect(blockWait, "x:7 !the file ends within")
	r.write("x", "a,b\n1,2\n3,45\n6,7\n8,90\n1,1\n2,34\n")
	r.expect(settle, "x:7 2,34")

	block := "a,b" + strings.Repeat(" ", blockBytes-7) + "\n1,2"
	r.write("block", block)
	r.write("newer", "a,b\n0,0\n0,1\n")
	r.expect(lineWait, "newer:3 0,1")
	r.expect(blockWait, "block:2 !the file ends within")
	r.write("block", block+"3\n")
	r.expect(settle, "block:2 1,23")

	r.write("xml", "<r><u>1")
	r.write("json", "{\n\"a\":\n")
	r.expect(brokenWait-time.Second, "")
	r.write("xml", "<r><u>12</u></r>")
	r.write("json", "{\n\"a\":\n1}")
	r.expect(settle, "xml:1 <r><u>12</u></r>; json:1 {\n\"a\":\n1}")

	text := "a,b\n1,"
	for i := range 11 {
		text += fmt.Sprintf("%d\n1,", i)
		r.write("growing", text)
		proctest.Must(t, r.pass(time.Second))
	}
	if got := r.news(); !strings.HasPrefix(got, "growing:2 1,0;") || !strings.HasSuffix(got, "; growing:12 1,10") {
		t.Error(got)
	}
}

func TestAFileThatCannotBeReadIsReportedOnce(t *testing.T) {
	t.Parallel()
	r := onNATS(t)
	r.write("book", "PK\x03\x04 cut")
	r.write("huge", "")
	proctest.Must(t, os.Truncate(filepath.Join(r.dir, "huge"), dropfolder.MaxFileBytes+1))
	proctest.Must(t, os.Chtimes(filepath.Join(r.dir, "huge"), r.now, r.now))
	r.write("x", "a,b\n1,2\n")
	r.expect(brokenWait, "book:0 !this ZIP archive can; huge:0 !the file cannot be r; x:2 1,2")
	r.write("y", "a,b\n3,4\n")
	r.expect(settle, "y:2 3,4")
	r.restart()
	r.expect(lineWait, "")
	r.write("huge", "a,b\n5,6\n")
	r.expect(reopen, "huge:2 5,6")
}

func TestTheLedgerOutlastsTheRawLogsRetention(t *testing.T) {
	t.Parallel()
	r := onNATS(t)
	stream, err := natstest.Connect(t, r.url).Stream(t.Context(), "CHIPS_b_RAW")
	proctest.Must(t, err)
	r.write("x", "a,b\n1,2\n")
	r.write("gone", "a,b\n3,4\n")
	r.expect(settle, "x:2 1,2; gone:2 3,4")
	proctest.Must(t, os.Remove(filepath.Join(r.dir, "gone")))
	r.expect(forgetAfter+time.Hour, "")

	// The snapshot alone serves.
	for offset := uint64(1); offset < r.ledger.snapshot.Next; offset++ {
		proctest.Must(t, stream.DeleteMsg(t.Context(), offset))
	}
	r.shown = 0
	if r.restart(); len(r.ledger.entries) != 1 || r.ledger.spareEnd != 0 {
		t.Errorf("%+v", r.ledger)
	}
	r.expect(settle, "")

	// So does the spare alone.
	proctest.Must(t, stream.Purge(t.Context()))
	r.shown = 0
	r.restart()
	r.write("x", "a,b\n1,2\n5,6\n")
	r.expect(settle, "x:3 5,6")
}

func TestOldFilesAreLookedAtInTurn(t *testing.T) {
	t.Parallel()
	r := onNATS(t)
	r.Pattern = "*/*.CSV"
	for i := range oldPerPoll + 1 {
		r.write(fmt.Sprintf("day/%d.csv", i), "a,b\n")
	}
	r.write("day/0.txt", "a,b\n0,0\n")
	r.expect(settle, "")
	r.expect(2*recently, "")
	for _, f := range []*file{r.files[0], r.files[oldPerPoll]} {
		r.write(f.name, "a,b\n1,2\n")
		r.expect(0, "")
		r.expect(settle, f.name+":2 1,2")
	}
}

// BenchmarkIdlePoll gives the cost of a poll of 100,000 old files, with its share of the listings.
func BenchmarkIdlePoll(b *testing.B) {
	r := onNATS(b)
	for i := range 100_000 {
		r.write(fmt.Sprint(i), "")
	}
	proctest.Must(b, errors.Join(r.pass(settle), r.pass(2*recently)))
	for b.Loop() {
		r.now = r.now.Add(interval)
		proctest.Must(b, r.poll(b.Context(), r.now, func() {}))
	}
}
