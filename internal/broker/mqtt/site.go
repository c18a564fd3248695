// Package mqtt reads and writes a site's MQTT broker, in versions 5 and 3.1.1, at QoS 1.
//
// It uses Eclipse Paho's packets without its clients. Those acknowledge on a timer or
// out of order, reconnect underneath unacknowledged messages, and read a packet of
// any size into memory.
package mqtt

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"sync"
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

	mu     sync.Mutex
	sender *conn       // nil until there is something to send
	idle   *time.Timer // closes sender before the broker would miss a ping
}

func openSite(cfg config.Bus, _ *slog.Logger) (broker.Site, error) {
	servers, err := broker.NewServers(cfg, "1883", "8883")
	return &site{cfg: cfg, servers: servers}, err
}

func checkTopic(topic string) error {
	if len(topic) > math.MaxUint16 || strings.ContainsAny(topic, "+#") || strings.HasPrefix(topic, "$") || allowedText(topic) != topic {
		return errors.New("an MQTT topic has up to 65,535 bytes, no wildcard or control character, and does not begin with $")
	}
	return nil
}

// temporaryID is for a connection without a session, which must evict nobody. Every
// broker takes up to 23 letters and digits.
func temporaryID() string { return "streamer" + rand.Text()[:15] }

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

func (s *site) send(ctx context.Context, messages []broker.SiteMessage) (err error) {
	if s.sender == nil {
		if s.sender, err = s.connect(ctx, temporaryID(), nil); err != nil {
			return err
		}
		s.idle = time.AfterFunc(s.sender.keepAlive, func() { s.Close() })
	}
	c := s.sender
	defer context.AfterFunc(ctx, func() { c.Close() })()
	for chunk := range slices.Chunk(messages, c.sendQuota) {
		if err := c.publishAll(chunk); err != nil {
			s.closeSender() // Late acknowledgements must not be taken for those of the next attempt.
			return err
		}
	}
	s.idle.Reset(c.keepAlive / 2)
	return nil
}

// publishAll succeeds once the broker has taken every message for some subscriber.
func (c *conn) publishAll(messages []broker.SiteMessage) error {
	err := c.send(func() (err error) {
		for i := 0; err == nil && i < len(messages); i++ {
			err = c.publish(c.out, uint16(i+1), &messages[i])
		}
		return err
	})
	acknowledged := make([]bool, len(messages))
	for left := len(messages); err == nil && left > 0; left-- {
		var ack packet
		if ack, err = c.read(); err != nil {
			break
		}
		i := int(ack.id) - 1
		switch {
		case ack.kind != v5.PUBACK || i < 0 || i >= len(messages) || acknowledged[i]:
			return fmt.Errorf("the broker sent a packet of type %d where an acknowledgement was due", ack.kind)
		case ack.code == v5.PubackNoMatchingSubscribers:
			return fmt.Errorf("nobody has subscribed to %s, so the broker would drop the message", messages[i].Topic)
		case ack.code != v5.PubackSuccess:
			return fmt.Errorf("the broker refused a message for %s: %s", messages[i].Topic, ack.reason)
		}
		acknowledged[i] = true
	}
	if err != nil {
		return fmt.Errorf("publish to %s: %w", messages[0].Topic, err)
	}
	return nil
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
