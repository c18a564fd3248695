package nats

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"

	"example.com/bcestream/event"
)

// Message builds a message to publish. It leaves out headers that NATS cannot
// carry, and every Nats-* header: those are orders to the broker, such as to
// drop this message as a repeat or to purge the ones before it.
func Message(subject string, headers []event.Header, body []byte) *nats.Msg {
	m := &nats.Msg{Subject: subject, Data: body, Header: make(nats.Header, len(headers)+3)}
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

// delivery is what the reply subject of a stored message says about it.
type delivery struct {
	seq, count, time, pending uint64
}

// parseDelivery reads $JS.ACK.<stream>.<consumer>.<tries>.<seq>.<count>.<time>.<pending>,
// or the longer form that has a domain and an account in front, without allocating.
func parseDelivery(reply string) (d delivery, err error) {
	skip := 5
	if strings.Count(reply, ".") > 8 {
		skip = 7
	}
	rest := reply
	for range skip {
		_, rest, _ = strings.Cut(rest, ".")
	}
	for _, field := range [...]*uint64{&d.seq, &d.count, &d.time, &d.pending} {
		var token string
		token, rest, _ = strings.Cut(rest, ".")
		if *field, err = strconv.ParseUint(token, 10, 64); err != nil {
			return d, fmt.Errorf("cannot read a message's position from %q", reply)
		}
	}
	return d, nil
}
