package natsbus

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/nats-io/nats.go/jetstream"
)

// holds reports whether one of a stream's subjects covers all of filter.
func holds(cfg jetstream.StreamConfig, filter string) bool {
	want := strings.Split(filter, ".")
	return slices.ContainsFunc(cfg.Subjects, func(subject string) bool {
		have := strings.Split(subject, ".")
		for i, token := range have {
			switch {
			case i == len(want):
				return false
			case token == ">":
				return true
			case token != want[i] && (token != "*" || want[i] == ">"):
				return false
			}
		}
		return len(have) == len(want)
	})
}

// safeName replaces whatever the name of a stream or a key may not hold.
func safeName(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			return r
		}
		return '_'
	}, text)
}
