package mqtt

import (
	"context"
	"strconv"
	"sync"
	"time"

	v5 "github.com/eclipse/paho.golang/packets"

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

// checks holds a mutex for each broker and login that has been checked. Where a login has
// only one session, two checks at once would evict each other and report that as a fault.
var checks sync.Map

func (s *site) takeTurn() (done func()) {
	turn, _ := checks.LoadOrStore([2]string{s.cfg.URL, s.cfg.User}, new(sync.Mutex))
	turn.(*sync.Mutex).Lock()
	return turn.(*sync.Mutex).Unlock
}

// CheckBridge subscribes without a session and under another id, so that it takes
// nothing from a bridge that runs.
func (s *site) CheckBridge(ctx context.Context, b config.Bridge) ([]pipeline.Source, []broker.Finding, error) {
	defer s.takeTurn()()
	c, err := s.visit(ctx)
	if err != nil {
		return nil, nil, err
	}
	sub := newSubscription(ctx, c, "")
	defer sub.Close()
	if c.sessionPresent {
		return nil, broker.Found(broker.Warning, ownLogin, "%s; the session is left as it was, and the topic unchecked", sharedSession), nil
	} else if c.keepsNoSession {
		err = errNoSession
	} else {
		err = sub.start(b.Topic, "")
	}
	if err != nil {
		return nil, broker.Found(broker.Problem, "change the broker's settings or access rules, or the bridge's topic", "%v", err), nil
	}
	findings := broker.Found(broker.OK, "", "subscribed to %s with MQTT %s, at QoS 1", b.Topic, c.version())
	if c.sessionLimit > 0 {
		findings = append(findings, broker.Found(broker.Warning, longerSession, "%s", sessionLimited(c.sessionLimit))...)
	}
	const remedy = "on Mosquitto set max_queued_messages 0 and persistence true, as docs/queues.md says; publish at QoS 1"
	const unseen = "no client can see how many messages the broker keeps while the bridge is away; Mosquitto drops all beyond 1,000 by default"
	if count, shown := sub.askForDrops(); shown {
		findings = append(findings, broker.Found(broker.Warning, remedy, "%s. This one has dropped %d since it started", unseen, count)...)
	} else {
		findings = append(findings, broker.Found(broker.Warning, remedy+"; let this user read "+dropsTopic,
			"%s. This broker shows no count of drops, so a loss would go unreported", unseen)...)
	}
	if s.cfg.User == "" && s.cfg.TLS.Cert == "" {
		findings = append(findings, broker.Found(broker.Warning, "if Mosquitto has an acl_file, give the bridge and the jigs a user name",
			"the bridge has no login; after a restart, a Mosquitto with access rules drops messages for such a client until it is back")...)
	}
	return nil, findings, nil
}

// askForDrops returns the count that the broker has retained. That comes before the answer to a ping.
func (s *subscription) askForDrops() (count uint64, shown bool) {
	err := s.send(func() error { return s.subscribe(s.out, watchID, dropsTopic) })
	if err == nil {
		err = s.sendBytes(pingPacket)
	}
	for p, deadline := (packet{}), time.Now().Add(answerTime); err == nil && p.kind != v5.PINGRESP && time.Now().Before(deadline); {
		if p, err = s.read(); p.message.Topic == dropsTopic {
			count, err = strconv.ParseUint(string(p.message.Body), 10, 64)
			return count, err == nil
		}
	}
	return 0, false
}

func (s *site) CheckOutput(ctx context.Context, o config.Output) ([]broker.Finding, error) {
	defer s.takeTurn()()
	c, err := s.visit(ctx)
	if err != nil {
		return nil, err
	}
	defer c.leave()
	findings := broker.Found(broker.OK, "", "connected with MQTT %s; only sending can prove that this user may write to %s, and that it has a subscriber", c.version(), o.Topic)
	if c.sessionPresent {
		findings = append(findings, broker.Found(broker.Warning, ownLogin, sharedSession)...)
	}
	if c.codec == (version3{}) {
		findings = append(findings, broker.Found(broker.Warning, "use MQTT 5 if the broker can; else make sure of the access rules, and subscribe before the line starts",
			"MQTT 3.1.1 carries no headers, and acknowledges even a message that it refuses or that nobody gets")...)
	}
	return findings, nil
}
