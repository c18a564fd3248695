package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
)

// Probe returns the server's refusals to let this user read a stream, make
// further API calls, and publish to subject. It changes nothing: the server only
// traces where each message would go. Servers before 2.11 cannot, so for them
// the error is errors.ErrUnsupported.
func (c Client) Probe(ctx context.Context, stream, subject string, apis ...string) (denied []error, err error) {
	if !c.AtLeast(2, 11) {
		return nil, errors.ErrUnsupported
	}
	// The traces must go to a subject that we may publish to and nobody hears:
	// that for pulling from a consumer that does not exist.
	const consumer = ".streamer-probe"
	nowhere := c.prefix + "CONSUMER.MSG.NEXT." + stream + consumer
	subjects := []string{nowhere, subject}
	for _, api := range append(apis, "CONSUMER.CREATE."+stream+consumer) {
		subjects = append(subjects, c.prefix+api)
	}
	for _, subject := range subjects {
		probe := &nats.Msg{Subject: subject, Header: nats.Header{"Nats-Trace-Dest": {nowhere}, "Nats-Trace-Only": {"true"}}}
		switch err := c.Broadcast(ctx, []*nats.Msg{probe}); {
		case errors.Is(err, nats.ErrPermissionViolation):
			if denied = append(denied, err); subject == nowhere {
				return denied, nil
			}
		case err != nil:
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
