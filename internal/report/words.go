// Package report says how lots, chips and jigs stand: the answers of the HTTP routes,
// with their sentences and CSV tables. The server fills them in, and the commands print them.
package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"example.com/bcestream/internal/report/terminal"
)

// Name writes an id for use in a sentence or a table: bare if it is one plain word, and
// otherwise in double quotes, so that no id can pass for part of the sentence or reorder it.
// Inside them a backslash escapes, as in Go. The page shows what is quoted as it was typed.
func Name(id string) string {
	odd := func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(`",“”`, r) || unicode.In(r, rightToLeft...)
	}
	if id == "" || strings.ContainsFunc(id, odd) || terminal.Printable(id) != id {
		return `"` + terminal.Printable(quoting.Replace(id)) + `"`
	}
	return id
}

var (
	quoting     = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	rightToLeft = []*unicode.RangeTable{unicode.Arabic, unicode.Hebrew, unicode.Syriac, unicode.Thaana, unicode.Nko, unicode.Adlam}
)

// Remark quotes what a person or a jig gave as a reason. Its quotation marks tell it from an id.
func Remark(text string) string {
	return "“" + terminal.Printable(strings.ReplaceAll(strings.TrimSpace(text), "”", `"`)) + "”"
}

// paragraph joins the sentences that are not empty.
func paragraph(sentences ...string) string {
	return strings.Join(slices.DeleteFunc(sentences, func(s string) bool { return s == "" }), " ")
}

// when returns text if on is true, and is empty otherwise.
func when(on bool, text string) string {
	if on {
		return text
	}
	return ""
}

// Chance writes a risk as a person would give it: 0.001 or 1e-6.
func Chance(p float64) string {
	return strings.Replace(strconv.FormatFloat(p, 'g', -1, 64), "e-0", "e-", 1)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// countIs is count with its verb.
func countIs(n int, noun string) string {
	if n == 1 {
		return count(n, noun) + " is"
	}
	return count(n, noun) + " are"
}

// sentence gives a decision's detail a capital and a full stop.
func sentence(detail string) string {
	if detail == "" {
		return ""
	}
	return strings.ToUpper(detail[:1]) + detail[1:] + "."
}

// Each puts each item into words, or into an answer that has them.
func Each[T, Told any](items []T, tell func(T) Told) []Told {
	told := make([]Told, len(items))
	for i, item := range items {
		told[i] = tell(item)
	}
	return told
}
