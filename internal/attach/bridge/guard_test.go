package bridge

import (
	"fmt"
	"strings"
	"testing"
)

func TestNoExpressionHidesAnUnreadPartOfAnID(t *testing.T) {
	const message = `{"c": "T9", "n": "1", "null": null, "empty": "", "blank": " \u0003", "unread": "noread ", "parts": ["T9", ""],
		"units": [{"c": "T9", "n": "1"}, {"c": "", "n": "2"}], "dashes": "A--B"}`
	for id, want := range map[string]string{
		`join([body.c, body.n], "/")`:                                    "chip:T9/1",
		`body.c + (body.none ?? "") + " " + (body.empty ?? "") + body.n`: "chip:T9 1",
		`body.c + (body.n == "1" ? "" : "-B")`:                           "chip:T9",
		`join(map(body.units, .c ?? ""), "x")`:                           "chip:T9x",
		`join(split(body.dashes, "-"), "")`:                              "chip:AB",
		`lower(body.unread) == "noread " ? body.c : body.unread`:         "chip:T9",
		`body["c" + body.empty]`:                                         "chip:T9",

		`join([body.none, body.n], "/")`:            "a part that is missing",
		`join([body.null, body.n], "/")`:            "a part that is missing",
		`join([body.empty, body.n ?? ""], "/")`:     "a part that is empty",
		`join(body.parts, "/")`:                     "a part that is empty",
		`join(map(body.units, .c))`:                 "a part that is empty",
		`body.blank + "/" + body.n`:                 "a part that is empty",
		`let c = body.empty; upper(c) + body.n`:     "a part that is empty",
		`replace("T-#", "#", body.empty)`:           "a part that is empty",
		`uuid(body.empty)`:                          "a part that is empty",
		`join([body.unread, body.n], "/")`:          "a placeholder",
		`body.c + "/" + trim(body.unread)`:          "a placeholder",
		`body.unread[0:4]`:                          "a placeholder",
		`trimPrefix(body.unread, "no")`:             "a placeholder",
		`uuid(body.n == "1" ? body.unread : "any")`: "a placeholder",
	} {
		for _, rule := range []string{
			`{emit: {type: chip.arrived, lot: L, chip: '${%s}'}}`,
			`{each: '[%s]', emit: {type: chip.arrived, lot: L, chip: '${item}'}}`,
			`{remember: {key: k, value: '${%s}'}, emit: {type: chip.arrived, lot: L, chip: '${recall("k")}'}}`,
		} {
			b := mustCompile(t, "placeholders: [NOREAD], rules: "+fmt.Sprintf(rule, id))
			got := mapped(t, b, Scratch{}, "t", message)
			if !strings.Contains(got, want) || strings.Contains(got, "chip.arrived") != strings.HasPrefix(want, "chip:") {
				t.Errorf("%s: got %s, want %s", fmt.Sprintf(rule, id), got, want)
			}
		}
	}
}

func TestNoConditionMakesAVerdictOfNoResult(t *testing.T) {
	const message, refused = `{"r": "PASS", "empty": "", "bins": [{"r": "PASS"}, {}]}`, "for a field that is missing or empty"
	for result, want := range map[string]string{
		`body.r == "FAIL" ? "bad" : "good"`:                                   "a_says:good",
		`body.none == nil ? "good" : "bad"`:                                   "a_says:good",
		`(body.none ?? false) == true ? "bad" : "good"`:                       "a_says:good",
		`body.none == true ? "aborted" : body.r`:                              "a_says:good",
		`find(reverse(body.bins), .r != "" && .r == "PASS").r`:                "a_says:good",
		`body.none == "F" ? "bad" : body.none == "P" ? "good" : "aborted"`:    "test.failed",
		`body.none == "FAIL" ? "bad" : "good"`:                                refused,
		`"PASS" == body.empty ? "good" : "bad"`:                               refused,
		`body.none not in ["FAIL", "NG"] ? "good" : "bad"`:                    refused,
		`body.none startsWith "F" ? "bad" : "good"`:                           refused,
		`any(body.bins, .r == "FAIL") ? "bad" : "good"`:                       refused,
		`body.none == "E" ? "aborted" : body.none == "FAIL" ? "bad" : "good"`: refused,
		`body.none != "FAIL"`:                                                 refused,
	} {
		b := mustCompile(t, `verdicts: {good: [good, pass, "true"], bad: [bad], error: [aborted]},
			rules: {emit: {type: test.completed, lot: L, a: x, b: y, a_says: '${`+result+`}'}}`)
		if got := mapped(t, b, Scratch{}, "t", message); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", result, got, want)
		}
	}
}
