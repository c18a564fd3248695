package mqtt

import (
	"context"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

func (c *conn) version() string {
	if c.codec == (version3{}) {
		return "3.1.1"
	}
	return "5"
}

// CheckBridge subscribes without a session and under another id, so that it takes
// nothing from a bridge that runs.
func (s *site) CheckBridge(ctx context.Context, b config.Bridge) ([]pipeline.Source, []broker.Finding, error) {
	id := temporaryID()
	c, err := s.connect(ctx, id, nil)
	if err != nil {
		return nil, nil, err
	}
	sub := newSubscription(ctx, c, id)
	defer sub.Close()
	if err := sub.start(b.Topic, ""); err != nil {
		return nil, broker.Found(broker.Problem, "change the broker's settings or access rules, or the bridge's topic", "%v", err), nil
	}
	findings := append(
		broker.Found(broker.OK, "", "subscribed to %s with MQTT %s, at QoS 1", b.Topic, c.version()),
		broker.Found(broker.Warning, "on Mosquitto set max_queued_messages 0 and persistence true, as docs/queues.md says; publish at QoS 1",
			"no client can see how many messages the broker keeps while the bridge is away; Mosquitto drops all beyond 1,000 by default")...)
	if s.cfg.User == "" && s.cfg.TLS.Cert == "" {
		findings = append(findings, broker.Found(broker.Warning, "if Mosquitto has an acl_file, give the bridge and the jigs a user name",
			"the bridge has no login; after a restart, a Mosquitto with access rules drops messages for such a client until it is back")...)
	}
	return nil, findings, nil
}

func (s *site) CheckOutput(ctx context.Context, o config.Output) ([]broker.Finding, error) {
	c, err := s.connect(ctx, temporaryID(), nil)
	if err != nil {
		return nil, err
	}
	defer c.leave()
	findings := broker.Found(broker.OK, "", "connected with MQTT %s; only sending can prove that this user may write to %s, and that it has a subscriber", c.version(), o.Topic)
	if c.codec == (version3{}) {
		findings = append(findings, broker.Found(broker.Warning, "use MQTT 5 if the broker can; else make sure of the access rules, and subscribe before the line starts",
			"MQTT 3.1.1 carries no headers, and acknowledges even a message that it refuses or that nobody gets")...)
	}
	return findings, nil
}
