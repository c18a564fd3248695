package nats

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/nats-io/nats.go/jetstream"
)

// maxSubject leaves room within the server's limit on a protocol line, beyond
// which it closes the connection.
const maxSubject = 2048

// CheckSubject refuses what is not an ordinary subject, or with wildcards, a filter.
func CheckSubject(subject string, wildcards bool) error {
	refuse := func(why string) error { return fmt.Errorf("subject %.80q %s", subject, why) }
	switch {
	case len(subject) > maxSubject:
		return refuse(fmt.Sprintf("is longer than %d bytes", maxSubject))
	case !utf8.ValidString(subject), strings.ContainsFunc(subject, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }):
		return refuse("holds white space, a control character or invalid UTF-8")
	case !wildcards && (strings.HasPrefix(subject, "$") || strings.HasPrefix(subject, "_INBOX.")):
		return refuse("is reserved for NATS itself")
	}
	tokens := strings.Split(subject, ".")
	for i, token := range tokens {
		switch {
		case token == "":
			return refuse("has an empty token")
		case !wildcards && (token == "*" || token == ">"):
			return refuse("holds a wildcard")
		case token == ">" && i < len(tokens)-1:
			return refuse("goes on after >")
		}
	}
	return nil
}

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
