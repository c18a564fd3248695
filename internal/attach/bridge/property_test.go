package bridge

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
	"example.com/bcestream/sources"
)

// siteNames are the names that a site gives our fields.
var siteNames = map[string]string{
	"type": "Kind", "lot": "Order", "chip": "Serial", "size": "Qty", "max_bad": "Limit", "grade": "Sort",
	"a": "Left", "b": "Right", "a_says": "LeftSays", "b_says": "RightSays", "note": "Note",
}

const renamingRules = `rules: [
	{when: 'body.Kind == "chip.arrived"', emit: {type: chip.arrived, lot: "${body.Order}", chip: "${body.Serial}",
		size: "${body.Qty}", max_bad: "${body.Limit}", grade: "${body.Sort}"}},
	{when: 'body.Kind == "test.completed"', emit: {type: test.completed, lot: "${body.Order}", a: "${body.Left}", b: "${body.Right}",
		a_says: "${body.LeftSays}", b_says: "${body.RightSays}"}}]`

// A file gives the same decisions directly and through a bridge that only renames
// its fields, and has the same lines rejected, however it is saved or damaged. If
// it is only saved in another way, it gives those of the plain file. rapid prints
// the seed of a failure.
func TestRenamingFieldsChangesNoDecision(t *testing.T) {
	b := mustCompile(t, renamingRules)
	rapid.Check(t, func(t *rapid.T) {
		rows, damaged := drawRows(t), rapid.Bool().Draw(t, "damaged")
		text, plain := drawFile(t, rows, damaged), ""
		own, site := text, text
		for field, name := range siteNames {
			own, site = strings.ReplaceAll(own, "<"+field+">", field), strings.ReplaceAll(site, "<"+field+">", name)
		}
		save, options := drawEncoding(t, text)
		direct := decisions(t, save(own), options, nil)
		options.Topic, options.Columns = "t", b.Columns()
		if bridged := decisions(t, save(site), options, &Trial{Bridge: b, Topic: "t"}); bridged != direct {
			t.Fatalf("%q\ndirectly:\n%s\nthrough the bridge:\n%s", site, direct, bridged)
		}
		if damaged {
			return
		}
		for _, row := range rows {
			plain += strings.NewReplacer("<", "", ">", "").Replace(object(row, strconv.Quote, "")) + "\n"
		}
		if want := decisions(t, plain, sources.FileOptions{}, nil); direct != want {
			t.Fatalf("%q\ngives:\n%s\nand the plain file:\n%s", own, direct, want)
		}
	})
}

// decisions gives a rejection by its line alone, since its wording differs.
func decisions(t *rapid.T, file string, options sources.FileOptions, mapper pipeline.Mapper) (text string) {
	var out bytes.Buffer
	_, err := pipeline.Replay(t.Context(), pipeline.ReplayOptions{
		Source: sources.File(strings.NewReader(file), options), Sink: sinks.File(&out), Mapper: mapper, Rules: event.NewestRules,
	})
	if err != nil {
		t.Fatalf("%q: %v", file, err)
	}
	for line := range strings.Lines(out.String()) {
		if d, _ := event.ParseDecision([]byte(line)); d.Rejection != nil {
			line = fmt.Sprintln("rejected line", d.Rejection.Position)
		}
		text += line
	}
	return text
}

func pick[T any](t *rapid.T, label string, among ...T) T {
	return rapid.SampledFrom(among).Draw(t, label)
}

type row map[string]string

// drawRows gives lots with a result for every pair, so each runs to its end.
func drawRows(t *rapid.T) (rows []row) {
	for _, lot := range []string{"W1", "0042"}[:pick(t, "lots", 1, 2)] {
		chips := []string{"007", "1001", "12E5", "§ 1", "a,b;c"}[:pick(t, "chips", 3, 5)]
		grade := pick(t, "grade", "true", "false")
		for _, chip := range chips {
			rows = append(rows, row{"type": "chip.arrived", "lot": lot, "chip": chip, "size": strconv.Itoa(len(chips)), "max_bad": "1", "grade": grade})
		}
		bad := pick(t, "the bad chip", chips...)
		for i, a := range chips {
			for _, b := range chips[i+1:] {
				says := map[bool]string{true: "FAIL", false: "pass"}[a == bad || b == bad]
				rows = append(rows, row{"type": "test.completed", "lot": lot, "a": a, "b": b, "a_says": says, "b_says": says})
			}
		}
	}
	return rows
}

var (
	onlyNulls   = regexp.MustCompile(`^(NULL|\\N|NaN|[,;|\t" ])+$`)
	columns     = []string{"type", "lot", "chip", "size", "max_bad", "grade", "a", "b", "a_says", "b_says", "note"}
	brokenCells = []string{"", "NULL", "#N/A", "#REF!", "1001.0", "3.000", "3,000", "5.0", "5,0", "1.23E+17", "5E+00", "-1", "yes", "0", "\x02\x03", "x\x81", "x\ufffd", strings.Repeat("x", 300)}
	brokenJSON  = []string{"null", "NaN", "1001", "1001.0", "3.000", "5.0", "1e17", "1e999", "-0", "-1", "true", "[]", "{}", "007", `"\ud800"`, "99999999999999999999"}
)

// drawFile writes each field's name as <name>.
func drawFile(t *rapid.T, rows []row, damaged bool) string {
	rarely := func(what string) bool { return damaged && rapid.IntRange(0, 24).Draw(t, what) == 7 }
	frame := pick(t, "framing", "%s", "\x02%s\x03", " %s ")
	var values []row
	for _, r := range rows {
		v := row{"note": pick(t, "note", "", "NaN", "#N/A", "5\" \x01wafer", "3.000")}
		for _, field := range columns {
			switch value := r[field]; {
			case value == "":
			case rarely("a broken value"):
				v[field] = pick(t, "cell", brokenCells...)
			case slices.Contains([]string{"lot", "chip", "a", "b"}, field):
				v[field] = fmt.Sprintf(frame, value)
			default:
				v[field] = value
			}
		}
		values = append(values, v)
	}
	breakLine := func(line string) string {
		// Names are longer on one side, so a line is cut only outside them.
		at := rapid.IntRange(0, len(line)).Draw(t, "at")
		for strings.Count(line[:at], "<") > strings.Count(line[:at], ">") || at < len(line) && line[at]&0xc0 == 0x80 {
			at--
		}
		// A row of nothing but NULL is blank in our own tables, and a message to a site's rules.
		if onlyNulls.MatchString(line[:at]) {
			return line
		}
		return line[:at] + pick(t, "insert", "", `"`+line[at:], ","+line[at:], ";"+line[at:])
	}
	maybeBroken := func(line string) string {
		if rarely("a broken line") {
			return breakLine(line)
		}
		return line
	}
	if rapid.Bool().Draw(t, "a table") {
		return drawTable(t, values, maybeBroken)
	}
	var objects []string
	indent := pick(t, "indent", "", "\n  ")
	for _, v := range values {
		text := object(v, func(value string) string {
			if rarely("broken JSON") {
				return pick(t, "value", brokenJSON...)
			}
			return `"` + strings.ReplaceAll(value, `"`, `\"`) + `"`
		}, indent)
		extra := pick(t, "unread fields", "", `"v":NaN,`, `"v":1,"v":"\q",`, `"v":[{"w":-Infinity}],`)
		if rarely("a field twice") {
			extra = `"<lot>":"W9",`
		}
		objects = append(objects, maybeBroken("{"+extra+text[1:]))
	}
	if rapid.Bool().Draw(t, "an array") {
		return "[\n" + strings.Join(objects, ",\n") + "\n]\n"
	}
	return strings.Join(objects, "\n")
}

func object(r row, quote func(string) string, indent string) string {
	var members []string
	for _, field := range columns {
		if value, ok := r[field]; ok {
			members = append(members, fmt.Sprintf(`%s"<%s>":%s`, indent, field, quote(value)))
		}
	}
	return "{" + strings.Join(members, ",") + "}"
}

// drawTable may join two tables, each with its own columns' order and delimiter.
func drawTable(t *rapid.T, rows []row, maybeBroken func(string) string) (text string) {
	title, null := pick(t, "title", "", "Report\n\n", "Device,D1\n[Data]\n", "Date;1.3.2026;Shift;2\n"), pick(t, "null", "", "NULL", `\N`, "NaN", "None", "N/A")
	quoteAll, second := rapid.Bool().Draw(t, "quote all"), rapid.IntRange(1, len(rows)).Draw(t, "the second table's start")
	var order []string
	var delimiter string
	line := func(cell func(field string) string) string {
		var cells []string
		for _, field := range order {
			value := cell(field)
			if quoteAll || strings.ContainsAny(value, delimiter+`"`) {
				value = `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
			}
			cells = append(cells, value)
		}
		return strings.Join(cells, delimiter)
	}
	for i, r := range rows {
		if i == 0 || i == second {
			order, delimiter = rapid.Permutation(append(columns, "note")).Draw(t, "columns"), pick(t, "delimiter", ",", ";", "\t", "|")
			text += title + line(func(field string) string { return "<" + field + ">" }) + "\n"
		}
		text += maybeBroken(line(func(field string) string {
			if r[field] == "" {
				return null
			}
			return r[field]
		})) + pick(t, "line end", "\n", "\n\n")
	}
	return text
}

func drawEncoding(t *rapid.T, text string) (save func(string) string, options sources.FileOptions) {
	e := pick[encoding.Encoding](t, "encoding", encoding.Nop, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), charmap.Windows1252, japanese.ShiftJIS)
	if _, err := e.NewEncoder().String(text); err != nil {
		e = encoding.Nop
	} else if e == japanese.ShiftJIS {
		options.Encoding = "shift_jis"
	} else if e == charmap.Windows1252 {
		options.Encoding = "windows-1252"
	}
	lineEnd := pick(t, "line ends", "\n", "\r\n", "\r")
	return func(text string) string {
		saved, _ := e.NewEncoder().String(strings.ReplaceAll(text, "\n", lineEnd))
		return saved
	}, options
}
