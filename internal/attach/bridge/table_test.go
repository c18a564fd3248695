package bridge

import (
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

func TestRulesSeeATablesCellsAsWritten(t *testing.T) {
	b := mustCompile(t, `verdicts: {good: None, bad: Crack, error: N/A}, rules: [
		{when: 'body.k == "None"', emit: {type: chip.arrived, lot: "${body.l}", chip: "${body.c}", size: "${body.n}"}},
		{when: 'body.k == "default"', emit: {type: lot.opened, lot: L, max_bad: "${body.n ?? 1}"}},
		{when: 'body.k == "int"', emit: {type: chip.arrived, lot: L, chip: "${int(body.n)}"}},
		{when: 'body.k == "join"', emit: {type: chip.arrived, lot: L, chip: '${body.c + "/" + body.n}'}},
		{when: 'body.k == "list"', each: '[join([body.c, body.n], "/")]', emit: {type: chip.arrived, lot: L, chip: '${item}'}},
		{when: 'body.k == "lower"', emit: {type: chip.arrived, lot: L, chip: '${lower(body.c)}'}},
		{when: 'body.k == "if"', emit: {type: test.completed, lot: L, a: x, b: y, a_says: '${body.c == "NG" ? "Crack" : "None"}'}},
		{when: 'body.k == "test"', emit: {type: test.completed, lot: L, a: x, b: y, a_says: "${body.c}"}},
		{when: 'body.n > 1000', emit: {type: chip.removed, lot: L, chip: "${body.c}"}}]`)
	for row, want := range map[string]string{
		"None,12.0,x,NULL":         `{"type":"chip.arrived","lot":"12.0","chip":"x"}`,
		"None,L,None,":             "stands for an empty cell",
		"None,NULL,NULL,":          "stands for an empty cell",
		"None,L,\x1b[32mx\x1b[0m,": "colour codes",
		"default,,,NULL":           "max_bad is",
		"join,,NULL,1":             "stands for an empty cell",
		"join,,1009.0,1":           "turned into a decimal number",
		"list,,x,1":                `"chip":"x/1"`,
		"list,,NULL,1":             "stands for an empty cell",
		"list,,,1":                 "a part that is missing",
		"lower,,#N/A,":             "a spreadsheet's error",
		"if,,NULL,":                "missing or empty",
		"test,,None,":              `"a_says":"good"`,
		"test,,N/A,":               `"type":"test.failed"`,
		"big,,x,1.5E+03":           `"type":"chip.removed"`,
		"None,L,x,1.501E+03":       `"size":1501`,
		"None,L,x,1.5E+03":         "a spreadsheet has rounded it",
		"None,L,1.5E+03,":          "a spreadsheet has rounded it",
		"int,,,1.23457E+11":        "a spreadsheet has rounded it",
	} {
		var got []byte
		trial := &Trial{Bridge: b, Topic: "t", Show: func(outcomes []Outcome) {
			for _, effect := range outcomes[0].Effects {
				got = event.AppendEvent(got, effect.Event)
			}
		}}
		file := sources.File(strings.NewReader("k,l,c,n\n"+row), sources.FileOptions{Topic: "t", Columns: b.Columns()})
		_, err := pipeline.Replay(t.Context(), pipeline.ReplayOptions{Source: file, Mapper: trial, Sink: sinks.File(new(strings.Builder))})
		if err != nil || !strings.Contains(string(got), want) {
			t.Errorf("%s: got %s, %v; want %s", row, got, err, want)
		}
	}
}
