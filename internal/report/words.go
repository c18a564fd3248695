// Package report says how lots, chips and jigs stand: the answers of the HTTP routes,
// with their sentences and CSV tables. The server fills them in, and the commands print them.
package report

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Name writes an id for use in a sentence or a table: bare if it is one plain
// word, and quoted otherwise, so that no id can pass for part of the sentence.
func Name(id string) string {
	odd := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` "\,`, r) }
	if id == "" || strings.ContainsFunc(id, odd) {
		return strconv.Quote(id)
	}
	return id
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

// Each puts each item into words.
func Each[T any](items []T, tell func(T) string) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = tell(item)
	}
	return texts
}
