package bridge

import (
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

// mappedFile returns the events and refusals that a bridge makes of a file.
func mappedFile(t *testing.T, b *Bridge, text string) string {
	t.Helper()
	var got []byte
	trial := &Trial{Bridge: b, Topic: "t", Show: func(outcomes []Outcome) {
		for _, effect := range outcomes[0].Effects {
			if effect.Event != nil {
				got = event.AppendEvent(got, effect.Event)
			}
		}
	}}
	file := sources.File(strings.NewReader(text), b.FileOptions("t"))
	if _, err := pipeline.Replay(t.Context(), pipeline.ReplayOptions{Source: file, Mapper: trial, Sink: sinks.File(new(strings.Builder))}); err != nil {
		t.Fatal(err)
	}
	return string(got)
}

func TestNoConditionMissesByTypeAlone(t *testing.T) {
	const hit, miss = "lot.closed", "lot.cancelled"
	for _, c := range [][3]string{ // A value in JSON, or a cell after "cell ".
		{`body.v == true`, `"true"`, hit}, {`true == body.v`, `"False"`, miss}, {`body.v != false`, `0`, miss}, {`body.v == "true"`, `true`, hit},
		{`body.v == true`, `"maybe"`, `text (\"maybe\") cannot be compared with a flag (true)`},
		{`body.v == true`, `192`, `a number (192) cannot be compared with a flag`},
		{`body.v == "PASS"`, `true`, `a flag (true) cannot be compared with text`},
		{`body.v == 0`, `cell 0`, hit}, {`body.v == 0`, `cell "0,0"`, hit}, {`body.v != 0`, `cell 00`, miss}, {`body.v == 0`, `cell NULL`, miss},
		{`body.v == true`, `cell Y`, hit}, {`body.v == -1`, `cell -1.0`, hit}, {`body.v == 0`, `cell open`, `cannot be compared with a number (0)`},
		{`body.v == 1`, `cell 1.000`, `cannot be compared`}, {`body.v > 0.4`, `cell 0.500`, hit}, {`body.v > "9"`, `cell 10`, hit},
		{`body.v == "7"`, `7.0`, hit}, {`body.v == "7"`, `"07"`, miss}, {`body.v == "NOREAD"`, `1001`, miss}, {`body.v != ""`, `0`, hit},
		{`body.v == 9007199254740993`, `"9007199254740992"`, miss}, {`body.v == 1200000`, `"12E5"`, `cannot be compared`},
		{`body.v == "scan"`, `{"string":"scan"}`, `an object cannot be compared with text (\"scan\")`},
		{`body.v != "scan"`, `["scan"]`, `a list cannot be compared`}, {`body.v != nil`, `{}`, hit}, {`body == "PING"`, `1`, miss},
		{`body.v in [1, 2]`, `"2"`, hit}, {`body.v not in [1, 2]`, `cell 2`, miss}, {`body.v in 1..3`, `cell 3`, hit}, {`body.v in [1, "OK"]`, `"NG"`, miss},
		{`body.v in [1, 2]`, `"x"`, `cannot be compared`}, {`body.v in ["a"]`, `{"string":"a"}`, `an object cannot`}, {`body.v in [1]`, `null`, miss},
		{`7 in body.v`, `{"7":1}`, hit}, {`"7" in body.v`, `[7]`, hit}, {`"7" in body.v`, `null`, miss},
		{`body.v >= 10`, `"10"`, hit}, {`body.v < 10`, `cell 9`, hit}, {`1 < body.v <= 2`, `cell 2`, hit}, {`body.v < "b"`, `"a"`, hit},
		{`body.v < 10`, `"few"`, `text (\"few\") cannot be compared with a number (10)`}, {`body.v > 1`, `null`, `a missing value cannot`},
		{`body.v == 1 || body.v == "OK"`, `"OK"`, hit},
	} {
		b := mustCompile(t, fmt.Sprintf(`rules: [{when: '%s', emit: {type: lot.closed, lot: "${body.l}"}}, {emit: {type: lot.cancelled, lot: L}}]`, c[0]))
		text := `{"l":"L","v":` + c[1] + "}"
		if cell, ok := strings.CutPrefix(c[1], "cell "); ok {
			text = "l,v\nL," + cell
		}
		if got := mappedFile(t, b, text); !strings.Contains(got, c[2]) {
			t.Errorf("%s for %s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestVerdictsThatAreNumbersMatchByValue(t *testing.T) {
	b := mustCompile(t, `verdicts: {good: [1, "03"], bad: ["2.0", 3]}, rules: {emit: {type: test.completed, lot: "${body.l}", a: x, b: y, a_says: "${body.v}"}}`)
	for cell, want := range map[string]string{
		"1.0": `"good"`, "01": `"good"`, "2": `"bad"`, "03": `"good"`, "3": `"bad"`, "3.0": "none of good", "1.000": "none of good", "1.5": "none of good",
	} {
		if got := mappedFile(t, b, "l,v\nL,"+cell); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", cell, got, want)
		}
	}
}

func TestNoFunctionMakesAnIDOfAnEmptyCell(t *testing.T) {
	for _, id := range []string{`join([body.l, body.v], "/")`, `split(body.v, "/")[0]`, `replace(body.v, "/", "-")`, `body.v[0:2]`, `body.l + body.v`} {
		b := mustCompile(t, `rules: {emit: {type: chip.arrived, lot: "${body.l}", chip: '${`+id+`}'}}`)
		for cell, want := range map[string]string{"NULL": "an empty cell", "N/A": "an empty cell", "#REF!": "spreadsheet's error", "S/1": `"chip":"`} {
			if got := mappedFile(t, b, "l,v\nL,"+cell); !strings.Contains(got, want) {
				t.Errorf("%s for %s: got %s, want %s", id, cell, got, want)
			}
		}
	}
}

func TestARefusalNamesTheMessageThatMayHaveBeenSkipped(t *testing.T) {
	b, err := New(config.Bridge{Name: "b", Bus: config.Bus{URL: "mqtt://127.0.0.1"}, Rules: []config.Rule{
		{Emit: []config.Emit{{Type: "chip.arrived", Lot: "${recall(topic)}", Chip: "${body.c}"}}},
	}})
	if err != nil {
		t.Fatal(err)
	}
	if got := mapped(t, b, Scratch{}, "s1", `{"c":1}`); !strings.Contains(got, `Nothing is remembered under "s1"`) || !strings.Contains(got, "retained") {
		t.Error(got)
	}
	if got := mapped(t, b, Scratch{"vs1": "0 L"}, "s1", `{}`); !strings.Contains(got, "body.c is missing") || strings.Contains(got, "retained") {
		t.Error(got)
	}
}

func TestRulesEmitCorrections(t *testing.T) {
	const who = `lot: L, reason: "${body.why}", by: "${body.who}"`
	b := mustCompile(t, `rules: [
		{when: 'body.k == "result"', emit: {type: result.withdrawn, test: "${body.n}", a: "${body.a}", b: "${body.b}", `+who+`}},
		{when: 'body.k == "chip"', emit: {type: chip.withdrawn, chip: "${body.a}", `+who+`}},
		{when: 'body.k == "recall"', emit: {type: lot.recalled, `+who+`}},
		{when: 'body.k == "label"', emit: {type: lot.amended, lot: L, revision: 1, labels: {part: "${body.a}", bin: "${body.b}", line: 02}}},
		{when: 'body.k == "claim"', emit: {type: test.claimed, lot: L, test: "${body.n}", attempt: 1, jig: "${body.who}", lease: 60s}},
		{when: 'body.k == "order"', emit: {type: lot.amended, revision: "${body.n}", jigs: 2, confirm: "${body.a}", `+who+`}}]`)
	for row, want := range map[string]string{
		"result,4,,,slip,op":  `{"type":"result.withdrawn","lot":"L","test":4,"reason":"slip","by":"op"}`,
		"result,,007,008,,op": `{"type":"result.withdrawn","lot":"L","a":"007","b":"008","by":"op"}`,
		"result,,007,,,":      "needs test, or two chips",
		"chip,,007,,typo,":    `{"type":"chip.withdrawn","lot":"L","chip":"007","reason":"typo"}`,
		"label,,A-17,,,":      `"labels":{"line":"02","part":"A-17"}`,
		"claim,4,,,,J1":       `"lease":"1m0s"`,
		"recall,,,,socket,op": `{"type":"lot.recalled","lot":"L","reason":"socket","by":"op"}`,
		"order,2,no,,,op":     `{"type":"lot.amended","lot":"L","jigs":2,"confirm":false,"revision":2,"by":"op"}`,
	} {
		if got := mappedFile(t, b, "k,n,a,b,why,who\n"+row); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", row, got, want)
		}
	}
	if _, err := compiled(t, `rules: {emit: {type: result.withdrawn, lot: L, a: x}}`); !strings.Contains(fmt.Sprint(err), "needs test, or both a and b") {
		t.Error(err)
	}
}
