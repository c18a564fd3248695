// Package mqtt reads and writes a site's MQTT broker, in versions 5 and 3.1.1, at QoS 1.
//
// It uses Eclipse Paho's packets without its clients. Those acknowledge on a timer or
// out of order, reconnect underneath unacknowledged messages, and read a packet of
// any size into memory.
package mqtt

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	v5 "github.com/eclipse/paho.golang/packets"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
)

// Transport is MQTT. Its Site is a broker.Queue.
var Transport = broker.Transport{Name: "mqtt", OpenSite: openSite, CheckTopic: checkTopic}

type site struct {
	cfg     config.Bus
	servers broker.Servers
	log     *slog.Logger

	// shy is set if the broker has closed a connection that had asked for its count of drops.
	shy                   atomic.Bool
	toldLimit, toldShared sync.Once

	mu     sync.Mutex
	sender *conn       // nil until there is something to send
	idle   *time.Timer // closes sender before the broker would miss a ping
}

func openSite(cfg config.Bus, log *slog.Logger) (broker.Site, error) {
	servers, err := broker.NewServers(cfg, "1883", "8883")
	return &site{cfg: cfg, servers: servers, log: cmp.Or(log, slog.New(slog.DiscardHandler))}, err
}

func checkTopic(topic string) error {
	if len(topic) > math.MaxUint16 || strings.ContainsAny(topic, "+#") || strings.HasPrefix(topic, "$") || allowedText(topic) != topic {
		return errors.New("an MQTT topic has up to 65,535 bytes, no wildcard or control character, and does not begin with $")
	}
	return nil
}

func (s *site) Send(ctx context.Context, messages []broker.SiteMessage) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	reused := s.sender != nil
	err := s.send(ctx, messages)
	if reused && errors.Is(err, errClosed) { // It may have been closed long ago.
		err = s.send(ctx, messages)
	}
	return err
}

const (
	sharedSession = "the broker gives all clients with this login one session, so each connection interrupts the others"
	ownLogin      = "give each bridge and output a user of its own, or turn off use_username_as_clientid"
)

func (s *site) send(ctx context.Context, messages []broker.SiteMessage) (err error) {
	if s.sender == nil {
		if s.sender, err = s.visit(ctx); err != nil {
			return err
		}
		s.idle = time.AfterFunc(s.sender.keepAlive, func() { s.Close() })
	}
	c := s.sender
	defer context.AfterFunc(ctx, func() { c.Close() })()
	if c.sessionPresent {
		s.toldShared.Do(func() { s.log.Warn(sharedSession, "remedy", ownLogin) })
		defer s.closeSender()
	}
	unsent := broker.Unsent{}
	for from := 0; from < len(messages); from += c.sendQuota {
		chunk := messages[from:min(len(messages), from+c.sendQuota)]
		if err := c.publishAll(chunk, func(i int, cause error) { unsent[from+i] = cause }); err != nil {
			s.closeSender() // Late acknowledgements must not be taken for those of the next attempt.
			return fmt.Errorf("publish to %s: %w", chunk[0].Topic, err)
		}
	}
	s.idle.Reset(c.keepAlive / 2)
	return unsent.Err()
}

// publishAll waits for the broker's answer to each message, and tells refused of those
// that it has not taken for some subscriber.
func (c *conn) publishAll(messages []broker.SiteMessage, refused func(index int, cause error)) error {
	unanswered := map[uint16]int{} // by packet id: the index
	err := c.send(func() error {
		var encoded bytes.Buffer
		for i := range messages {
			encoded.Reset()
			id := uint16(i + 1)
			if err := c.publish(&encoded, id, &messages[i]); err != nil {
				return err
			} else if c.maxPacket != 0 && int64(encoded.Len()) > int64(c.maxPacket) { // The broker would close the connection.
				refused(i, fmt.Errorf("the message has %d bytes and the broker takes %d, so %w", encoded.Len(), c.maxPacket, broker.ErrUndeliverable))
				continue
			}
			unanswered[id] = i
			if _, err := encoded.WriteTo(c.out); err != nil {
				return err
			}
		}
		return nil
	})
	for err == nil && len(unanswered) > 0 {
		var ack packet
		if ack, err = c.read(); err != nil || ack.kind == v5.PUBLISH && c.sessionPresent {
			continue // Unacknowledged, it stays in the session for its owner.
		}
		i, due := unanswered[ack.id]
		if ack.kind != v5.PUBACK || !due {
			return fmt.Errorf("the broker sent a packet of type %d where an acknowledgement was due", ack.kind)
		}
		delete(unanswered, ack.id)
		if cause := c.refusal(&ack, messages[i].Topic); cause != nil {
			refused(i, cause)
		}
	}
	return err
}

// refusal returns nil if an acknowledgement says that the message has reached a subscriber's session.
func (c *conn) refusal(ack *packet, topic string) error {
	switch {
	case ack.code == v5.PubackSuccess:
		return nil
	case ack.code == v5.PubackNoMatchingSubscribers && c.likeEMQX:
		// The message is lost or delivered, and nothing tells which. Each repeat would run the rule again.
		return fmt.Errorf("nobody has subscribed to %s, but EMQX says that even if a rule has taken the message, so %w; "+
			"subscribe and resend it, or if a rule takes this topic, end the output's URL with ?version=3.1.1", topic, broker.ErrUndeliverable)
	case ack.code == v5.PubackNoMatchingSubscribers:
		return fmt.Errorf("nobody has subscribed to %s, so the broker would drop the message", topic)
	case ack.code == v5.DisconnectPacketTooLarge: // from Mosquitto's message_size_limit
		return fmt.Errorf("the message is too large for the broker, so %w", broker.ErrUndeliverable)
	}
	return fmt.Errorf("the broker refused a message for %s: %s", topic, ack.reason)
}

func (s *site) closeSender() {
	if s.sender != nil {
		s.idle.Stop()
		s.sender.leave()
		s.sender = nil
	}
}

func (s *site) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closeSender()
	return nil
}
