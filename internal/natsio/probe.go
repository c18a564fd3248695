package natsio

import (
	"cmp"
	"context"
	"fmt"

	"github.com/nats-io/nats.go"
)

// Subjects returns the subjects of JetStream API calls.
func (c Client) Subjects(apis []string) []string {
	subjects := make([]string, len(apis))
	for i, api := range apis {
		subjects[i] = c.prefix + api
	}
	return subjects
}

// Probe returns the server's refusals to let this user publish to subjects.
// Nobody receives anything: the server only traces where each message would go.
func (c Client) Probe(ctx context.Context, subjects []string) (denied []error, err error) {
	if !c.AtLeast(2, 11) {
		return nil, nil // it would deliver them
	}
	for _, subject := range subjects {
		probe := &nats.Msg{Subject: subject, Header: nats.Header{"Nats-Trace-Dest": {c.Conn.NewInbox()}, "Nats-Trace-Only": {"true"}}}
		before := c.Conn.LastError()
		err := c.Broadcast(ctx, []*nats.Msg{probe})
		if refusal := c.Denied(subject, before); refusal != nil {
			denied = append(denied, refusal)
		} else if err != nil {
			return denied, err
		}
	}
	return denied, nil
}

// AtLeast reports whether the server has this version or a later one.
func (c Client) AtLeast(major, minor int) bool {
	var a, b int
	_, _ = fmt.Sscanf(c.Conn.ConnectedServerVersion(), "%d.%d", &a, &b)
	return cmp.Or(a-major, b-minor) >= 0
}
