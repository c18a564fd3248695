package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

func replayText(t *testing.T, text string, flags ...string) *proctest.Process {
	t.Helper()
	return proctest.Command{Args: append([]string{"replay", "-"}, flags...), Stdin: text}.Start(t)
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// expectDecisions compares output with lines that each give a decision's type
// and some fields of its data.
func expectDecisions(t *testing.T, output, wanted string) {
	t.Helper()
	got, want := strings.Split(strings.TrimSpace(output), "\n"), strings.Split(strings.TrimSpace(wanted), "\n")
	if len(got) != len(want) {
		t.Fatalf("%d decisions, want %d:\n%s", len(got), len(want), output)
	}
	for i := range want {
		var fields map[string]any
		var decision struct {
			Type string
			Data map[string]any
		}
		if json.Unmarshal([]byte(want[i]), &fields) != nil || json.Unmarshal([]byte(got[i]), &decision) != nil {
			t.Fatalf("not JSON: %s or %s", got[i], want[i])
		}
		decision.Data["type"] = decision.Type
		for name, value := range fields {
			if !reflect.DeepEqual(decision.Data[name], value) {
				t.Errorf("decision %d differs in %s:\n got %s\nwant %s", i+1, name, got[i], want[i])
			}
		}
	}
}

func TestReplayCases(t *testing.T) {
	inputs, err := filepath.Glob(filepath.Join(proctest.Root(t), "internal", "lot", "testdata", "cases", "*.in.jsonl"))
	if err != nil || len(inputs) == 0 {
		t.Fatal("no cases:", err)
	}
	for _, input := range inputs {
		t.Run(strings.TrimSuffix(filepath.Base(input), ".in.jsonl"), func(t *testing.T) {
			want, status := fileText(t, strings.TrimSuffix(input, "in.jsonl")+"want.jsonl"), 0
			if strings.Contains(want, string(event.EventRejected)) {
				status = 3
			}
			replay := proctest.Start(t, "replay", "--rules", "2", input)
			replay.Expect(status)
			expectDecisions(t, replay.Stdout(), want)

			// Without confirmation the newest rules decide alike, but for a dispute, which takes a result out of force.
			if !strings.Contains(want, string(event.ResultDisputed)) {
				opening := regexp.MustCompile(`"type": ?"(chip.arrived|lot.opened)"`)
				replay = replayText(t, opening.ReplaceAllString(fileText(t, input), `$0,"confirm":false`))
				replay.Expect(status)
				expectDecisions(t, replay.Stdout(), want)
			}
		})
	}
}

func TestReplayTheManualsExamples(t *testing.T) {
	blocks := regexp.MustCompile("(?s)```(?:json|csv)\n(.*?)```")
	manual := fileText(t, "../docs/events.md")
	firstUnder := func(heading string) string {
		_, section, _ := strings.Cut(manual, "\n## "+heading+"\n")
		block := blocks.FindStringSubmatch(section)
		if block == nil {
			t.Fatalf("docs/events.md has no example under %q", heading)
		}
		return block[1]
	}
	replayText(t, firstUnder("Events in")).Expect(0, firstUnder("Decisions out"), `"chip":"x1"`)
	replayText(t, blocks.FindStringSubmatch(fileText(t, "../docs/files.md"))[1]).Expect(0, `"chip":"007"`)
}

func TestReplayNamesLinesAndUnfinishedLots(t *testing.T) {
	replay := replayText(t, "[{},{}]\n"+`{"type":"chip.arrived","lot":"L\u001b[2J","chip":"x","size":3}`+"\n{}")
	replay.Expect(3, "line 3: invalid_field", `lot "L\x1b[2J" is unfinished`, "1 of 3 arrived", "rejected 3 of 4 events")
	expectDecisions(t, replay.Stdout(), "{\"position\":1}\n{\"position\":1}\n{\"position\":3}")

	replay = replayText(t, "type;lot;chip\r\n\r\nchip.arrived;L;1,23E+17\r\n")
	replay.Expect(3, "line 3: invalid_field: chip is 1,23E+17")
	expectDecisions(t, replay.Stdout(), `{"type":"event.rejected","lot":"L","position":3}`)
}

func TestReplayExitStatus(t *testing.T) {
	replayText(t, "").Expect(0, "holds no events")
	replayText(t, "kind,lot\n").Expect(1, "line 1", "lacks the column")
	replayText(t, "", "--bridge", "mes").Expect(2, "--config")
	proctest.Start(t, "replay", "missing.csv").Expect(2, "missing.csv")
}

func TestReplayAppliesAMapping(t *testing.T) {
	examples := filepath.Join(proctest.Root(t), "examples", "mappings")
	proctest.Start(t, "replay", "--config", filepath.Join(examples, "cfx.yaml"), filepath.Join(examples, "cfx-messages.jsonl")).
		Expect(0, `"type":"chip.certified"`)

	settings := filepath.Join(t.TempDir(), "streamer.yaml")
	err := os.WriteFile(settings, []byte(`
bridges:
  - name: mes
    topic: plant.>
    rules:
      - when: topic == "plant.scan"
        emit: {type: chip.arrived, lot: "${body.Batch}", chip: "${body.Serial}", size: 1}
`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	replay := replayText(t, "Scans\nBatch;Serial\nB1;007\nB2;1,23E+17\nB3;\"open\n", "--config", settings, "--topic", "plant.scan")
	replay.Expect(3)
	expectDecisions(t, replay.Stdout(), `{"type":"chip.certified","lot":"B1","chip":"007"}
		{"type":"event.rejected","reason":"invalid_field","position":4}
		{"type":"event.rejected","reason":"malformed","position":5}`)
}

// A jig on the pipes answers each request before the replay has any more input.
// When it stops listening, the replay ends and leaves no folder behind.
func TestReplayInAClosedLoop(t *testing.T) {
	binary, scratch := proctest.Binary(t), t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), proctest.Patience)
	defer cancel()
	replay := exec.CommandContext(ctx, binary, "replay", "-")
	replay.Env = []string{"TMPDIR=" + scratch, "TMP=" + scratch}
	in, _ := replay.StdinPipe()
	out, _ := replay.StdoutPipe()
	if err := replay.Start(); err != nil {
		t.Fatal(err)
	}
	for chip := range 21 {
		fmt.Fprintf(in, `{"type":"chip.arrived","lot":"L","chip":%d,"size":21}`+"\n", chip)
	}
	var last event.Decision
	for lines := bufio.NewScanner(out); last.Type != event.ChipCertified && lines.Scan(); {
		if last, _ = event.ParseDecision(lines.Bytes()); last.Type == event.TestRequested {
			fmt.Fprintf(in, `{"type":"test.completed","lot":"L","a":%q,"b":%q,"a_says":"g","b_says":"g"}`+"\n", last.A, last.B)
		}
	}
	if last.Type != event.ChipCertified || last.Tests != 10 {
		t.Errorf("the last decision is %+v", last)
	}

	out.Close()
	_, _ = io.WriteString(in, "{}\n") // Its rejection has nowhere to go.
	err := replay.Wait()
	left, _ := os.ReadDir(scratch)
	if replay.ProcessState.ExitCode() != 1 || len(left) > 0 {
		t.Errorf("after its output closed: %v, and left %v", err, left)
	}
}
