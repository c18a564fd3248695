package attach

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/xuri/excelize/v2"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

var full = flag.Bool("full", false, "run 200 lots as files through ten kills")

// folderSettings returns the example for testers' files, reading dir.
func folderSettings(t *testing.T, dir string) string {
	text, err := os.ReadFile(example(t, "folder.yaml"))
	proctest.Must(t, err)
	return saved(t, strings.ReplaceAll(string(text), "/srv/testers", "/"+strings.TrimPrefix(filepath.ToSlash(dir), "/")))
}

// lotFile returns five chips and the results of all their pairs, as CSV, a workbook or XML.
// The bad chips vouch for each other. Cut short, any serial is still one.
func lotFile(t *testing.T, i int) (name string, content []byte) {
	lot, chips := fmt.Sprint("L", i), []string{"bad-00", "bad-01", "good-02", "good-03", "good-04"}
	rows := [][]string{{"Order", "Quantity", "LeftBin", "RightBin", "Left", "Right", "Serial"}}
	report := fmt.Sprintf("<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n<Report order=%q quantity=\"5\" operator=\"Ren\xe9\">\n", lot)
	chips = slices.Concat(chips[i%5:], chips[:i%5])
	for _, chip := range chips {
		rows, report = append(rows, []string{lot, "5", "", "", "", "", chip}), report+fmt.Sprintf("<Unit serial=%q/>\n", chip)
	}
	for j, a := range chips {
		for _, b := range chips[j+1:] {
			bin := map[bool]string{true: "1", false: "2"}[a[0] == b[0]]
			rows = append(rows, []string{lot, "", bin, bin, a, b, ""})
			report += fmt.Sprintf("<Pair><Socket serial=%q bin=%q/><Socket serial=%q bin=%[2]q/></Pair>\n", a, bin, b)
		}
	}
	book := excelize.NewFile()
	for j, row := range rows {
		content = append(content, strings.Join(row, ",")+"\r\n"...)
		proctest.Must(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", j+1), &row))
	}
	switch i % 4 {
	case 0:
		return "reports/" + lot + ".xml", []byte(report + "</Report>")
	case 1:
		packed, err := book.WriteToBuffer()
		proctest.Must(t, err)
		return "tables/" + lot + ".xlsx", packed.Bytes()
	}
	return "tables/" + lot + ".csv", content
}

func testersFolder(t *testing.T) (dir string) {
	dir = t.TempDir()
	proctest.Write(t, dir, "tables/.keep", "")
	proctest.Write(t, dir, "reports/.keep", "")
	return dir
}

// Two instances are killed in turn while files are being written, so each takes over from the other.
func TestLotsArriveAsFilesThroughKills(t *testing.T) {
	t.Parallel()
	lots, kills := 12, 2
	if *full {
		lots, kills = 200, 10
	}
	dir, server := testersFolder(t), natstest.Start(t)
	options := proctest.Options{Bus: server.URL, Args: []string{"--config", folderSettings(t, dir)}}
	instances := []*proctest.Service{proctest.Serve(t, options), proctest.Serve(t, options)}
	js := natstest.Connect(t, server.URL)
	copies := func() (n uint64) {
		for _, name := range []string{"CHIPS_tables_RAW", "CHIPS_reports_RAW"} {
			stream, err := js.Stream(t.Context(), name)
			proctest.Must(t, err)
			n += stream.CachedInfo().State.LastSeq
		}
		return n
	}

	var testers sync.WaitGroup
	t.Cleanup(testers.Wait)
	for round := range kills {
		instances[round%2].Kill()
		before := copies()
		for i := round * lots / kills; i < (round+1)*lots/kills; i++ {
			name, content := lotFile(t, i)
			testers.Go(func() {
				f, err := os.Create(filepath.Join(dir, name))
				if err != nil {
					t.Error(err)
					return
				}
				defer f.Close()
				// A slow tester pauses inside a serial, for longer than a file takes to settle.
				cut := max(4, bytes.LastIndex(content[:len(content)/2], []byte("d-0"))+3)
				_, first := f.Write(content[:cut])
				if i%3 == 0 {
					retry.Sleep(t.Context(), 3500*time.Millisecond)
				}
				if _, second := f.Write(content[cut:]); first != nil || second != nil {
					t.Error(first, second)
				}
			})
		}
		proctest.Until(t, "some rows are taken", func() bool { return copies() > before })
		instances[round%2].Restart()
	}

	_, output := logs(t, server.URL, "chips")
	proctest.Until(t, "every lot is certified", func() bool { return len(ofType(output(), event.ChipCertified)) >= lots })
	certified := map[string]bool{}
	for _, d := range ofType(output(), event.ChipCertified) {
		if certified[d.Lot] || !strings.HasPrefix(d.Chip, "good-") || len(d.Chip) != len("good-02") {
			t.Errorf("%+v", d)
		}
		certified[d.Lot] = true
	}
	for _, d := range slices.Concat(ofType(output(), event.EventRejected), ofType(output(), event.CertificateRevoked)) {
		t.Errorf("%+v: %+v", d, d.Rejection)
	}

	// Lots ignore repeats, so only the raw logs show that each row was taken once.
	testers.Wait()
	proctest.Eventually(t, func() error {
		taken := map[string]int{}
		for _, name := range []string{"CHIPS_tables_RAW", "CHIPS_reports_RAW"} {
			stream, err := js.Stream(t.Context(), name)
			proctest.Must(t, err)
			for offset := range stream.CachedInfo().State.LastSeq {
				var m *jetstream.RawStreamMsg
				if m, err = stream.GetMsg(t.Context(), offset+1); err != nil {
					return err
				}
				if row := m.Header.Get("streamer-topic"); row != "" {
					row += " " + m.Header.Get("streamer-headers")
					if taken[row]++; taken[row] > 1 {
						t.Fatalf("taken twice: %s", row)
					}
				}
			}
		}
		if want := lots/4 + lots*3/4*15; len(taken) != want {
			return fmt.Errorf("%d rows and reports were taken, want %d", len(taken), want)
		}
		return nil
	})
}

func TestAFoldersTroubleIsNamedAndStopsNothingElse(t *testing.T) {
	t.Parallel()
	dir, own := testersFolder(t), t.TempDir()
	text, err := os.ReadFile(folderSettings(t, dir))
	proctest.Must(t, err)
	settings := saved(t, string(text)+fmt.Sprintf("  - {name: own, bus: %q, topic: '*.csv'}\n", "file:///"+strings.TrimPrefix(filepath.ToSlash(own), "/")))
	proctest.Start(t, "check", "--config", settings, "--bus", natstest.Start(t).URL, "--http", "127.0.0.1:0").Expect(0, "0 files match *.csv")
	s := proctest.Serve(t, proctest.Options{Args: []string{"--config", settings}})
	_, output := logs(t, s.Bus, "chips")
	rejected := func(detail string) {
		t.Helper()
		proctest.Until(t, "a rejection says "+detail, func() bool {
			return slices.ContainsFunc(ofType(output(), event.EventRejected), func(d event.Decision) bool { return strings.HasPrefix(d.Rejection.Detail, detail) })
		})
	}

	proctest.Must(t, os.Rename(filepath.Join(dir, "tables"), filepath.Join(dir, "away")))
	s.Await("bridge tables cannot read")
	proctest.Write(t, own, "OWN.CSV", "type,lot,chip,size\nchip.arrived,A,1.2E+17\nchip.arrived,A,x,3\nchip.arrived,A,y,4\n")
	rejected("OWN.CSV line 2: chip is 1.2E+17")
	rejected("OWN.CSV line 4: ")

	proctest.Write(t, dir, "away/b.csv", "Order,Serial\nB,NOREAD\nB,\"x\nB,y\n")
	proctest.Must(t, os.Rename(filepath.Join(dir, "away"), filepath.Join(dir, "tables")))
	rejected(`b.csv line 2: rule "scan": chip: body.Serial is "NOREAD"`)
	rejected("b.csv line 3: a quoted cell is not closed")
	s.WaitReady()
}

func TestSendAppliesABridgesRules(t *testing.T) {
	t.Parallel()
	s, dir := proctest.Serve(t, proctest.Options{}), t.TempDir()
	settings := folderSettings(t, dir)
	for i, bridge := range []string{"reports", "tables"} {
		name, content := lotFile(t, i)
		proctest.Start(t, "send", "--bus", s.Bus, "--config", settings, "--bridge", bridge, proctest.Write(t, dir, name, string(content))).Expect(0, `"chip":"good-0`)
	}
	send := func(text string) *proctest.Process {
		station := filepath.Join(proctest.Root(t), "e2e", "attach", "testdata", "sites", "station.yaml")
		return proctest.Command{Args: []string{"send", "--bus", s.Bus, "--config", station}, Stdin: text}.Start(t)
	}
	send("kind,station,order,serial\nstarted,s,W,\nscanned,s,,x\nscanned,s,,y\nscanned,t,,z\n").Expect(3, `"lot":"W"`, `Nothing is remembered under "t"`)
	send("type,lot,reason,by\nlot.recalled,L1,socket 2,op-7\n").Expect(0, `"certificate.revoked"`) // Our own events need no rules.
}

func TestATableHoldsCorrections(t *testing.T) {
	proctest.Command{Args: []string{"replay", "-"}, Stdin: `Type,Lot,Chip,Size,Test,A,B,A says,B says,Revision,Confirm,Jigs,Reason,By
chip.arrived,L,007,3,,,,,,,no
chip.arrived,L,typo
chip.withdrawn,L,typo,,,,,,,,,,mistyped,op-7
chip.arrived,L,008
lot.amended,L,,,,,,,,1,,2,second jig,op-7
test.completed,L,,,2,007,008,pass,pass
result.withdrawn,L,,,2,,,,,,,,wrong key,op-7
lot.recalled,L,,,,,,,,,,,socket 2,op-7
`}.Start(t).Expect(0, `"confirmed":false`, `"reason":"corrected"`, `"reason":"recalled"`)

	own := filepath.Join(proctest.Root(t), "e2e", "attach", "testdata", "sites", "own.yaml")
	proctest.Command{Args: []string{"map", "--config", own, "-"}, Stdin: "type;lot;labels\nlot.opened;A;{\"part\":\"P1\"}\nlot.opened;B;printed\n"}.
		Start(t).Expect(0, `"lot":"A","labels":{"part":"P1"}}`, `"lot":"B"}`)
}

func TestReplayGivesTheRulesAFilesName(t *testing.T) {
	settings := saved(t, `bridges: [{name: a, bus: "file:///`+strings.TrimPrefix(filepath.ToSlash(t.TempDir()), "/")+
		`", topic: "*/*.txt", rules: {emit: {type: chip.arrived, lot: "${topic}", chip: "${body_text}"}}}]`)
	file := proctest.Write(t, t.TempDir(), "day/W7.txt", "007\n")
	proctest.Start(t, "replay", "--config", settings, file).Expect(0, `lot "day/W7.txt"`)
	proctest.Start(t, "map", "--config", settings, file).Expect(0, `"lot":"day/W7.txt","chip":"007"`)
}
