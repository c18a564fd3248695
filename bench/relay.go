package main

import (
	"bytes"
	"context"
	"fmt"
	"strings"
)

// relayCommand, as the first argument, makes this program the bare relay.
const relayCommand = "relay"

// quota is the relay's whole job: for so many events it publishes so many
// messages of one size, evenly spread. It decodes and stores nothing.
type quota struct {
	events, messages, size int

	owed int
	body []byte
}

func (s *script) quota() quota {
	return quota{events: len(s.events), messages: len(s.want), size: s.wantBytes / len(s.want)}
}

func (q *quota) String() string { return fmt.Sprint(q.events, q.messages, q.size) }

// due counts an event, and reports whether a message follows it.
func (q *quota) due() bool {
	if q.owed += q.messages; q.owed < q.events {
		return false
	}
	q.owed -= q.events
	return true
}

func relay(ctx context.Context, url, prefix, job string) error {
	var q quota
	if _, err := fmt.Sscan(job, &q.events, &q.messages, &q.size); err != nil {
		return err
	}
	q.body = bytes.Repeat([]byte("x"), q.size)
	if strings.HasPrefix(url, "kafka:") {
		return relayKafka(ctx, url, prefix, &q)
	}
	return relayNATS(ctx, url, prefix, &q)
}
