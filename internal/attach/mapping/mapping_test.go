package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/spelling"
)

func scopeOf(t *testing.T, body string) *Scope {
	t.Helper()
	value, err := Parse([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	s := &Scope{Topic: "plant.line1.scan", Key: "k1", Headers: []event.Header{
		{Key: "Station", Value: "S%20"}, {Key: "ce-subject", Value: "L%201"}, {Key: "ce_type", Value: "a%20"},
	}}
	s.SetBody(value)
	return s
}

func TestIDs(t *testing.T) {
	const body = `{"n": 7, "long": 123456789012345678901234567890, "edge": 9007199254740993, "lossy": 1.23e17, "qty": 220.0,
		"padded": " AB\u0000\u0000junk", "blank": " ", "broken": "a` + "\xff" + `", "twice": 1, "twice": 2, "flag": true,
		"list": [{"v": "x"}, {"v": "y"}], "nested": "{\"id\": 98765432109876543210}", "$type": "T", "bins": {"7": "seven"},
		"max": 9223372036854775807, "ns": 1772323199999999999, "nan": NaN, "huge": 1e999, "framed": "\u0002S1\u0003", "plc": "\u0000\u0002S1",
		"frame": "\u0002\u0003", "gs1": "10AB\u001d21S1", "lost": "a\ufffd"}`
	for source, want := range map[string]string{
		`plain`:                     "plain",
		`${body.long}`:              "123456789012345678901234567890",
		`${body.edge}`:              "9007199254740993",
		`${body.padded}/${body.n}`:  "AB/7",
		`${body.padded + "-1"}`:     "AB-1",
		`${body.list[-1].v}`:        "y",
		`${body["$type"]}`:          "T",
		`${body.bins[body.n]}`:      "seven",
		`${body.no.such[3] ?? "d"}`: "d",
		`${body?.no?.such ?? "d"}`:  "d",
		`${int(body.qty)}`:          "220",
		`${{"a": "}"}["a"]}`:        "}",
		`${"${"}`:                   "${",
		`${uuid("L1/" + key)}`:      "fca97894-a76c-5895-9eea-39f00ddcc959",

		`${fromJSON(body.nested).id}`:                   "98765432109876543210",
		`${split(topic, ".")[1]}:${key}`:                "line1:k1",
		`${join(map(body.list, .v), "+")}`:              "x+y",
		`${find(body.list, .v != "x").v}`:               "y",
		`${first(filter(body.list, #.v == "y")).v}`:     "y",
		`${header("station")} ${header("ce_subject")}`:  "S%20 L 1",
		`${header("CE-Type")} ${header("none") ?? "-"}`: "a%20 -",

		`${body.framed}/${body.plc}`:                                            "S1/S1",
		`${body.gs1}`:                                                           "10AB\x1d21S1",
		`${body.max - 1 + 1}`:                                                   "9223372036854775807",
		`${body.n * (body.n + 1) - sum([1, 2])}`:                                "53",
		`${sum(body.list, len(.v) * 2)}`:                                        "4",
		`${body.edge / 3 == 3002399751580331 ? "exact" : "rounded"}`:            "exact",
		`${body.edge / 1}`:                                                      "9007199254740993",
		`${int(floor(body.ns / 1e9))}`:                                          "1772323199",
		`${int(3 / 0.1)}`:                                                       "30",
		`${date("2026-03-01T23:30:00-05:00")}`:                                  "2026-03-01",
		`${date("2026-03-01 23:30:00.1234567-0500", "UTC")}`:                    "2026-03-02",
		`${date("2026-03-01T16:30:00Z", "Asia/Taipei")}`:                        "2026-03-02",
		`${date("2026-03-01T23:30:00", "+08:00")}`:                              "2026-03-01",
		`${date(body.ns)} ${date(1772323200)} ${date(1772323200000, "-06:00")}`: "2026-02-28 2026-03-01 2026-02-28",

		`${body.max + 1}`:                        "! overflows",
		`${-body.max - 2}`:                       "! overflows",
		`${body.edge * 10000 + body.n}`:          "! overflows",
		`${sum([body.max, body.n])}`:             "! overflows",
		`${int(body.edge - 9007199254740000.0)}`: "! overflows",
		`${int(body.max / 2)}`:                   "! overflows",
		`${int(body.n / 0)}`:                     "! divides by zero",
		`${date("01/02/2026")}`:                  "! must be a time such as",
		`${date(20260301)}`:                      "! must be a time such as",
		`${date("2026-03-01", "Local")}`:         "! the zone of date",
		`${body.nan > 1 ? "a" : "b"}`:            "! it is NaN",
		`${body.huge}`:                           "! it is 1e999",
		`${body.frame}`:                          "! body.frame is empty",
		`${body.lost}`:                           "! valid UTF-8",
		`${body.nested.id}`:                      "! encoded twice",
		`${body.none}/1`:                         "! body.none is missing",
		`${body.blank}/1`:                        "! body.blank is empty",
		`${body.lossy}`:                          "! may have lost digits",
		`${string(body.lossy)}`:                  "! may have lost digits",
		`${int(body.lossy)}`:                     "! must be a whole number",
		`${string(body.none)}`:                   "! is missing",
		`${body.broken}`:                         "! valid UTF-8",
		`${body.twice}`:                          `! gives "twice" twice`,
		`${body.flag}`:                           "! is true; it must be text or an integer",
		`${body.list}`:                           "! is a list",
		`${body.n + body.padded}`:                "! body.n + body.padded: invalid operation",
		`${fromJSON(body.padded)}`:               "! invalid JSON",
		`${recall("k")}`:                         "! only a bridge remembers",
	} {
		template, err := IDs.CompileTemplate(source)
		if err != nil {
			t.Errorf("%s: %v", source, err)
			continue
		}
		got, err := template.ID(scopeOf(t, body), spelling.ID)
		if fault, fails := strings.CutPrefix(want, "! "); fails && !strings.Contains(fmt.Sprint(err), fault) || !fails && got != want {
			t.Errorf("%s: got %q, %v; want %s", source, got, err, want)
		}
	}
}

func TestAVariableHidesAnyName(t *testing.T) {
	for _, name := range strings.Fields("date unixMilli title title_lines body_text item_value topic sum $known") {
		e, err := Compile(fmt.Sprintf(`let %s = body.c; let day = date(body.t); %[1]s.id + first(map([1], %[1]s.id)) + day`, name))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got, err := e.Value(scopeOf(t, `{"c": {"id": "x"}, "t": "2026-03-01T06:00:00Z"}`))
		if got != "xx2026-03-01" || slices.ContainsFunc(e.Reads(), func(p Path) bool { return p[0] == name && len(p) > 1 }) {
			t.Errorf("%s: got %v, %v, and it reads %v", name, got, err, e.Reads())
		}
	}
}

func TestFaultsFoundAtCompileTime(t *testing.T) {
	for source, want := range map[string]string{
		`${serial}`:            "unknown name serial",
		`${body.a ==}`:         "unexpected token",
		`${body.a`:             "lacks the }",
		`${}`:                  "unexpected token",
		`body.serial`:          "write ${body.serial}",
		`${now()}`:             "unknown name now",
		`${date()}`:            "not enough arguments",
		`${topic - 1}`:         "invalid operation",
		`${repeat("a", 9)}`:    "unknown name repeat",
		`${keys(body)}`:        "unknown name keys",
		`${reduce(body.l, #)}`: "",
		`${header()}`:          "not enough arguments",
		"${" + strings.Repeat("index+", maxNodes) + "1}": "exceeds maximum allowed nodes",
	} {
		if _, err := CompileTemplate(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %s", source, err, want)
		}
	}
}

func TestCostIsBounded(t *testing.T) {
	body := `{"n": 1000000000, "s": "` + strings.Repeat("a", 100_000) + `", "list": [0` + strings.Repeat(",0", 9999) + `]}`
	for _, source := range []string{
		`let l = body.list; all(l, all(l, all(l, # == 0)))`,
		`let l = body.list; sum(l, sum(l, count(l, # == 0)))`,
		`len(1..body.n)`,
		`replace(body.s, "a", body.s)`,
		`map(body.list, concat(body.list, body.list))`,
	} {
		e, err := Compile(source)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := e.Value(scopeOf(t, body)); !errors.Is(err, ErrOverLimit) {
			t.Errorf("%s: %v", source, err)
		}
	}
}

func TestDocuments(t *testing.T) {
	for text, want := range map[string]string{
		``:                         ``,
		`[]`:                       ``,
		`{"a":1} {"b":2}`:          `{"a":1}|{"b":2}|`,
		"[ {\"a\":[1]} ,\n 2 ] {}": `{"a":[1]}|2|{}|`,
		`[{"a":1}, {"b":`:          `{"a":1}|!{"b":|`,
		"{\"a\":\n{\"b\":2,}\n{}":  "!{\"a\":\n|!{\"b\":2,}|{}|",
		`[{"a":1}`:                 `{"a":1}|!|`,
		`{"a":1}]`:                 `{"a":1}|!]|`,
		`{"a":[1,}`:                `!{"a":[1,}|`,
		`hello`:                    `!hello|`,
	} {
		got := ""
		for d := range new(Parser).Documents([]byte(text)) {
			if _, unreadable := d.Value.(Unreadable); unreadable {
				got += "!"
			}
			got += string(d.Raw) + "|"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestAConditionIsOpenOnlyIfAnUnreadablePartDecidesIt(t *testing.T) {
	for source, want := range map[string]string{
		`body.nan > 1 && key == "other"`:         "false",
		`body.nan > 1 and key == "k1"`:           "open",
		`body.nan > 1 || key == "k1"`:            "true",
		`body.nan > 1 || key == "other"`:         "open",
		`!(body.nan > 1 && key matches "^x\\.")`: "true",
		`body.none`:                              "false",
		`body.none && key == "k1"`:               "open",
	} {
		c, err := CompileCondition(source)
		if err != nil {
			t.Fatal(err)
		}
		holds, err := c.Holds(scopeOf(t, `{"nan": NaN}`))
		if got := fmt.Sprint(holds); (err != nil) != (want == "open") || err == nil && got != want {
			t.Errorf("%s: got %s, %v; want %s", source, got, err, want)
		}
	}
}
