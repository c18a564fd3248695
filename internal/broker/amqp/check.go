package amqp

import (
	"context"
	"errors"
	"strings"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

func (s *site) CheckBridge(ctx context.Context, b config.Bridge) ([]pipeline.Source, []broker.Finding, error) {
	c, err := s.connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	defer c.close()
	if err := c.checkSource(b.Topic); err != nil {
		return nil, broker.Found(broker.Problem, "change the bridge's topic", "%v", err), nil
	} else if err := c.peek(ctx, b.Topic); err != nil {
		return nil, c.unusable("read", b.Topic, err), nil
	} else if err := c.refuseStream(ctx, b.Topic); errors.Is(err, errStream) {
		return nil, broker.Found(broker.Problem, "change the bridge's topic", "%v", err), nil
	} else if err != nil {
		return nil, nil, err
	}
	declare := "on RabbitMQ declare it durable and with x-single-active-consumer"
	if c.isArtemis() {
		declare = "declare it in broker.xml, and exclusive"
	}
	return nil, append(
		broker.Found(broker.OK, "", "%s lets this user read %s", c.product, b.Topic),
		broker.Found(broker.Warning, declare+", as docs/queues.md says",
			"no client can see whether the queue survives a restart, or whether two readers would split it")...), nil
}

func (s *site) CheckOutput(ctx context.Context, o config.Output) ([]broker.Finding, error) {
	c, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer c.close()
	if err := c.checkTarget(o.Topic); err != nil {
		return broker.Found(broker.Problem, "change the output's topic", "%v", err), nil
	}
	findings := broker.Found(broker.OK, "", "connected to %s; each address that %s gives must exist", c.product, o.Topic)
	var unverified error
	if !strings.Contains(o.Topic, "${") {
		if _, err := c.openLink(ctx, o.Topic); err != nil {
			return c.unusable("write to", o.Topic, err), nil
		} else if unverified = c.verify(ctx, o.Topic); isCondition(unverified, amqp.ErrCondNotFound) {
			return c.unusable("write to", o.Topic, unverified), nil
		}
		findings = broker.Kept(o.Topic)
	}
	if c.acceptsUnroutable() && (unverified != nil || !namesQueue(o.Topic)) {
		findings = append(findings, broker.Found(broker.Warning,
			"write to /amq/queue/NAME and let this user read that queue; or give the exchange an alternate exchange; or use RabbitMQ 4",
			"%s confirms a message for %s even if it reaches no queue", c.product, o.Topic)...)
	}
	return findings, nil
}

func (c *conn) unusable(verb, address string, err error) []broker.Finding {
	remedy := "check the address and this user's permissions"
	if c.isRabbitMQ() {
		remedy = "declare it, check this user's permissions, and write a queue's address as " + c.queueForm()
	}
	return broker.Found(broker.Problem, remedy, "cannot %s %s: %v", verb, address, plain(err))
}
