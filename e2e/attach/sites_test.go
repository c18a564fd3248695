package attach

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

// Each file stands for a way in which sites' messages were once misread.
func TestSitesFiles(t *testing.T) {
	folder := filepath.Join(proctest.Root(t), "e2e", "attach", "testdata", "sites")
	const certified, site = `"chip.certified"`, "replay --config site.yaml "
	used := map[string]bool{}
	for _, c := range []struct {
		command   string
		status    int
		want, not []string
	}{
		{site + "thousands.csv", 3, []string{`line 2: invalid_field: rule "scan": size: ${body.Qty} is "3.000": that is ambiguous`}, []string{certified}},
		{site + "joined.csv", 0, []string{`"pair.discarded"`}, []string{certified}},
		{"replay --config station.yaml stale-lot.jsonl", 0, []string{`"lot":"NEW","seq":2,"chip":"new1"`}, []string{"OLD"}},
		{site + "excel-na.csv", 3, []string{`chip: body.Serial is "#N/A": that is a spreadsheet's error`}, []string{certified}},
		{"replay null.csv", 3, []string{"line 2: invalid_field: chip is missing", "line 4: invalid_field: a is missing"}, []string{certified}},
		{site + "stx.jsonl", 3, []string{`line 1: invalid_field: rule "scan": chip: body.Serial is "NOREAD", a placeholder`}, nil},
		{"map --config site.yaml stx.jsonl", 3, []string{`"chip":"S2"`}, nil},
		{"map --config bare.yaml bare.txt", 0, []string{"bare.txt: rule 1\n" + `  {"type":"chip.arrived","lot":"W1","chip":"0012345","size":5}`}, []string{"#2"}},
		{"replay --config bare.yaml bare.txt", 0, []string{"1 of 5 arrived"}, nil},
		{"map --config site.yaml connect-decimal.json", 0, []string{`"chip":"1001"`}, nil},
		{site + "nan.json", 0, []string{"1 of 3 arrived"}, nil},
		{site + "preamble.csv", 0, []string{`"a":"S1","b":"S2"`}, nil},
		{"map --config site.yaml preamble.csv", 0, []string{`preamble.csv line 5: rule "scan"`}, nil},
		{"replay --config title.yaml lot-in-title.csv", 0, []string{`"lot":"W1","seq":1,"test":1,"a":"1/1","b":"2/1"`}, nil},
		{site + "lot-in-title.csv", 0, []string{"everything was ignored: rule 3 took all 3", `"PART_ID"`}, nil},
		{site + "all-ignored.csv", 3, []string{"everything was ignored: rule 3 took all 2", `"KIND", "ORDER", "QTY", "SERIAL"`}, []string{"holds no events"}},
		{"map --config site.yaml all-ignored.csv", 3, []string{"everything was ignored: rule 3 took all 2"}, nil},
		{site + "b-missing.csv", 3, []string{`rule "result": b_says is missing`, "(b_says: ${body.PeerBin})", `"bridge":"line","partition":0,"position":2`}, nil},
		{"map --config site.yaml b-missing.csv", 3, []string{"refused by its lot", "body.PeerBin"}, nil},
		{"map --config keyed.yaml keyed.json", 0, []string{`"chip":"SN1"`, `"chip":"SN2"`}, nil},
		{"map --config kepware.yaml kepware-before.json kepware.json", 0, []string{`"lot":"W2","chip":"S10"`, `"lot":"W3","chip":"S20"`}, nil},
		{"replay --config debezium-deleted.yaml debezium-deleted.jsonl", 0, []string{`"a":"u2","b":"u3"`}, []string{certified}},
		{"replay --config csv-number-condition.yaml csv-number-condition.csv", 0, []string{`"attempt":2`}, []string{certified}},
		{"replay --config avro-json-union.yaml avro-json-union.jsonl", 3, []string{`body.kind == "scan": an object cannot be compared with text`, "rejected 2 of 2"}, nil},
		{"replay --config http-bridge-map.yaml http-bridge-map.json", 0, []string{"1 of 3 arrived"}, nil},
		{"map --config http-bridge-map.yaml http-bridge-map.json", 0, []string{`{"type":"chip.arrived","lot":"H1","chip":"s1","size":3}`}, nil},
		{"replay workbook.xlsx", 0, []string{`"lot":"L9","seq":1,"test":1,"a":"007","b":"008"`}, nil},
		{"map --config own.yaml workbook.xlsx", 0, []string{`"chip":"007"`, `"chip":"008"`, `"chip":"009"`}, nil},
		{"replay two-scans.jsonl", 3, []string{"line 2: invalid_field: chip"}, []string{`"test.requested"`}},
		{"replay caps-lock.jsonl", 3, []string{"line 2: invalid_field", "KT-72"}, []string{`"test.requested"`}},
		{"replay question-marks.jsonl", 3, []string{"rejected 8 of 8"}, []string{certified}},
		{"replay id-nbsp.csv", 0, []string{`lot "Lot A7"`, `lot "Lot\u00a0A7"`}, nil},
	} {
		args := strings.Fields(c.command)
		for i, arg := range args {
			if used[arg] = true; filepath.Ext(arg) != "" {
				args[i] = filepath.Join(folder, arg)
			}
		}
		t.Run(c.command, func(t *testing.T) {
			p := proctest.Start(t, args...)
			p.Expect(c.status, c.want...)
			for _, text := range c.not {
				if strings.Contains(p.Stdout(), text) {
					t.Errorf("the output has %s:\n%s", text, p.Stdout())
				}
			}
		})
	}
	files, _ := os.ReadDir(folder)
	for _, file := range files {
		if !used[file.Name()] {
			t.Errorf("no case reads %s", file.Name())
		}
	}

	proctest.Command{Args: []string{"replay", "--config", filepath.Join(folder, "site.yaml"), "-"}, Stdin: "Kind,Order,Serial\nscan,W,a\nping,,\n"}.
		Start(t).Expect(0, "rule 3 ignored 1 of 2 messages or rows")

	// Had the change of lot been unreadable, no chip would have joined the old one.
	station := filepath.Join(folder, "station.yaml")
	for _, text := range []string{
		`{"kind":"started","station":"s","order":"OLD"}` + "\n" + `{"kind":"started","station":"s","ord` + "\n" + `{"kind":"scanned","station":"s","serial":"x"}`,
		"kind,station,order,serial\nstarted,s,OLD\nstarted,s,\"NEW\nscanned,s,,x",
	} {
		proctest.Command{Args: []string{"replay", "--config", station, "-"}, Stdin: text}.Start(t).
			Expect(3, `recall(body.station): "s" is not used until it is set again: the message at position`, "rejected 2 of 2")
	}
}

func TestMapReadsWhatReplayDoes(t *testing.T) {
	config := saved(t, `bridges: [{name: a, topic: a, encoding: shift_jis, header_line: 2, rules: [
  {when: 'body.end != nil', emit: {type: lot.closed, lot: L}},
  {emit: {type: chip.arrived, lot: "${date(time)}", chip: "${body.id}"}}]}]`)
	run := func(stdin string, flags ...string) *proctest.Process {
		return proctest.Command{Args: append([]string{"map", "--config", config, "-"}, flags...), Stdin: stdin}.Start(t)
	}
	const at = "--time=2026-03-01T06:00:00Z"
	run("id;end\r\nx;id\r\n1;\x95\\\r\n", at).Expect(0, "- line 3: rule 2", `"lot":"2026-03-01","chip":"表"`)
	run("id\n\xc5\xfa", at, "--encoding", "gbk", "--header-line", "1").Expect(0, `"chip":"批"`)
	run("\xff\xfe{\x00}\x00", at).Expect(3, "body.id is missing")
	run("\xff\xfe{\x00}\x00", "--message").Expect(3, "refused (malformed)")
	run("\x00\x00\x00\x00\x07"+`{"id":1}`, at).Expect(0, `"chip":"1"`)
	run(`{"id":1}`).Expect(3, "a message from a file has no time")
	run(`{"end":1}`).Expect(0, "unless earlier messages have prepared it")
	run("").Expect(0, "empty, so skipped")
	run("", "--encoding", "klingon").Expect(2, "such as shift_jis")
}
