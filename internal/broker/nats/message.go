package nats

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/event"
)

// newMessage builds a message to publish. It leaves out headers that NATS cannot
// carry, and every Nats-* header: those are orders to the broker, such as to
// drop this message as a repeat or to purge the ones before it.
func newMessage(subject string, headers []event.Header, body []byte) *nats.Msg {
	return fillMessage(&nats.Msg{Header: make(nats.Header, len(headers)+3)}, subject, headers, body)
}

// fillMessage is newMessage in the memory of an earlier message.
func fillMessage(m *nats.Msg, subject string, headers []event.Header, body []byte) *nats.Msg {
	clear(m.Header)
	*m = nats.Msg{Subject: subject, Data: body, Header: m.Header}
	for _, h := range headers {
		if isToken(h.Key) && (len(h.Key) < 5 || !strings.EqualFold(h.Key[:5], "Nats-")) {
			m.Header.Add(h.Key, h.Value)
		}
	}
	return m
}

func isToken(key string) bool {
	return key != "" && !strings.ContainsFunc(key, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
	})
}

// headers lists a message's headers by key, so that it reads the same each
// time. Unless all is set it leaves out those that only steered its storing.
func headers(header nats.Header, all bool) []event.Header {
	var list []event.Header
	for key, values := range header {
		if !all && (strings.HasPrefix(key, "Nats-Batch-") || strings.HasPrefix(key, "Nats-Expected-")) {
			continue
		}
		for _, value := range values {
			list = append(list, event.Header{Key: key, Value: value})
		}
	}
	slices.SortStableFunc(list, func(a, b event.Header) int { return strings.Compare(a.Key, b.Key) })
	return list
}

// maxSubject leaves room within the server's limit on a protocol line, beyond
// which it closes the connection.
const maxSubject = 2048

// checkSubject refuses what is not an ordinary subject, or with wildcards, a filter.
func checkSubject(subject string, wildcards bool) error {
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
