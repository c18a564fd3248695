package amqp

import (
	"context"
	"errors"
	"strings"

	"github.com/Azure/go-amqp"
)

func (p product) isArtemis() bool { return strings.Contains(p.name, "artemis") }

// capabilities are those of a link's far end. Without "queue", Artemis takes an address
// for a topic, which keeps nothing for a reader who is away.
func (p product) capabilities() []string {
	if p.isArtemis() {
		return []string{"queue"}
	}
	return nil
}

var errTopic = errors.New("the address is multicast, so Artemis drops a message unless a subscription exists; " +
	"use an anycast address, or name a durable queue as ADDRESS::QUEUE")

// explainTopic gives errTopic for Artemis's refusal to read a multicast address as a queue.
func (p product) explainTopic(err error) error {
	if p.isArtemis() && isCondition(err, amqp.ErrCondIllegalState) {
		return errTopic
	}
	return err
}

// refuseTopic fails if Artemis would drop what is sent to an address. It tells that only
// to a reader, so this needs the permission to consume.
func (c *conn) refuseTopic(ctx context.Context, address string) error {
	if c.isArtemis() && errors.Is(c.peek(ctx, address), errTopic) {
		return errTopic
	}
	return nil
}
