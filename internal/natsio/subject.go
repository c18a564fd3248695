package natsio

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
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
