package mqtt

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	v5 "github.com/eclipse/paho.golang/packets"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// pingEvery is far below the keep-alive, so that a dead connection is noticed soon.
const pingEvery = 5 * time.Second

// subscription acknowledges in order of arrival, and only on the connection that
// delivered: on another, the same packet id may mean another message.
type subscription struct {
	*conn
	clientID string
	filter   string
	disarm   func() bool

	arrived []broker.Delivery // not yet returned by Receive
	acks    []byte            // a PUBACK for each message that has been read

	heard, pinged time.Time

	drops dropWatch
	// onClosed is called if the broker closes the connection before it has answered the
	// subscription to dropsTopic. It is nil if none is unanswered.
	onClosed func()
	broken   bool // the broker has closed the connection
}

func (s *site) Subscribe(ctx context.Context, to broker.Subscriber) (broker.Subscription, error) {
	c, err := s.connect(ctx, hello{clientID: to.ClientID, lasting: true}, to.OnAsk)
	if err != nil {
		return nil, err
	}
	if err := to.OnSession(c.sessionPresent); err != nil {
		c.leave()
		return nil, err
	}
	if c.sessionLimit > 0 {
		s.toldLimit.Do(func() { s.log.Warn(sessionLimited(c.sessionLimit), "remedy", longerSession) })
	}
	sub := newSubscription(ctx, c, to.ClientID)
	sub.drops = dropWatch{explained: to.Drops, latest: to.Drops, fresh: !c.sessionPresent}
	// Some brokers refuse a subscription by closing the connection. The next then does without the count.
	if !s.shy.Swap(false) {
		sub.onClosed = func() { s.shy.Store(true) }
	}
	if err := sub.start(to.Topic, to.Former); err != nil {
		sub.Close()
		return nil, err
	}
	return sub, nil
}

const longerSession = "raise the broker's limit on a session's expiry above your longest outage"

func sessionLimited(limit time.Duration) string {
	return fmt.Sprintf("the broker keeps a session for only %s, so a bridge that is away for longer loses what waits for it", limit)
}

func newSubscription(ctx context.Context, c *conn, clientID string) *subscription {
	return &subscription{conn: c, clientID: clientID, pinged: time.Now(), disarm: context.AfterFunc(ctx, func() { c.Close() })}
}

// start subscribes even in a session that goes on, which may lack the subscription.
//
// Messages that have waited in the session come before the answer, and may take any
// time. So the first of them ends the wait, and a refusal is then Receive's error.
func (s *subscription) start(filter, former string) error {
	s.filter = filter
	err := s.send(func() error {
		err := s.subscribe(s.out, subscribeID, filter)
		if err == nil && former != "" && former != filter {
			err = s.unsubscribe(s.out, former)
		}
		if err == nil && s.onClosed != nil {
			err = s.subscribe(s.out, watchID, dropsTopic) // At QoS 0, so that it takes no room in the session's queue.
		}
		return err
	})
	for deadline := time.Now().Add(answerTime); err == nil && time.Now().Before(deadline); {
		var p packet
		if p, err = s.next(); p.kind == v5.SUBACK && p.id != watchID || err == nil && p.kind == v5.PUBLISH && s.sessionPresent {
			return err
		}
	}
	if s.broken = errors.Is(err, errClosed); err == nil {
		err = os.ErrDeadlineExceeded
	}
	return fmt.Errorf("subscribe to %s: %w", filter, err)
}

// next reads a packet, and keeps it if it is a new message.
func (s *subscription) next() (packet, error) {
	p, err := s.read()
	switch s.heard = time.Now(); {
	case err != nil:
		return p, err
	case p.kind == v5.SUBACK && p.id == watchID: // A refusal only leaves us without the count.
		s.onClosed = nil
		return p, nil
	case p.kind == v5.SUBACK && p.code == v5.SubackGrantedQoS0:
		return p, fmt.Errorf("the broker grants only QoS 0 for %s, which loses messages; allow QoS 1", s.filter)
	case p.kind == v5.SUBACK && p.code > v5.SubackGrantedQoS2:
		return p, fmt.Errorf("the broker refused the subscription to %s (%s); let this user read it", s.filter, p.reason)
	case p.kind != v5.PUBLISH:
		return p, nil
	}
	if p.qos > 1 {
		return p, errors.New("the broker sent a message at QoS 2, although the subscription asks for 1")
	} else if p.qos == 1 {
		s.acks = appendAck(s.acks, p.id)
	}
	if p.message.Topic == dropsTopic {
		count, err := strconv.ParseUint(string(p.message.Body), 10, 64)
		s.addGapIf(err == nil && s.drops.counted(count, s.heard))
	} else if !p.retained { // The flag is set only on old messages, which each subscribing replays.
		s.drops.received(s.heard)
		s.arrived = append(s.arrived, broker.Delivery{
			SiteMessage: p.message, PacketID: p.id, Redelivered: p.duplicate, AtMostOnce: p.qos == 0, Drops: s.drops.explained,
		})
	}
	return p, nil
}

func (s *subscription) addGapIf(gap bool) {
	if gap {
		s.arrived = append(s.arrived, broker.Delivery{Gap: causeDropped, AtMostOnce: true, Drops: s.drops.explained})
	}
}

func (s *subscription) Receive(patience time.Duration) ([]broker.Delivery, error) {
	more, err := s.await(patience)
	for size, packets := 0, 0; err == nil && more; more = s.in.Buffered() > 0 && size < pipeline.MaxBatchBytes && packets < broker.MaxInFlight {
		var p packet
		p, err = s.next()
		size, packets = size+len(p.message.Body), packets+1
	}
	if s.broken = errors.Is(err, errClosed); s.broken {
		err = fmt.Errorf("%w; it has stopped, or another client has connected as %s", err, s.clientID)
	}
	arrived := s.arrived
	s.arrived = nil
	return arrived, err
}

// await reports whether a packet has begun to arrive, and keeps the connection alive.
func (s *subscription) await(patience time.Duration) (bool, error) {
	if len(s.arrived) > 0 {
		return false, nil
	}
	if s.heard.After(s.pinged) && time.Since(s.pinged) > min(pingEvery, s.keepAlive/2) {
		s.pinged = time.Now()
		if err := s.sendBytes(pingPacket); err != nil {
			return false, err
		}
	}
	if err := s.SetReadDeadline(time.Now().Add(patience)); err != nil {
		return false, err
	}
	began := time.Now()
	_, err := s.in.Peek(1)
	s.addGapIf(s.drops.idled(time.Since(began), time.Now()))
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return err == nil, plain(err)
	} else if s.pinged.After(s.heard) && time.Since(s.pinged) > answerTime {
		return false, errors.New("the broker does not answer")
	}
	return false, nil
}

func (s *subscription) Ack() error {
	if len(s.acks) == 0 {
		return nil
	}
	acks := s.acks
	s.acks = s.acks[:0]
	err := s.sendBytes(acks)
	s.broken = errors.Is(err, errClosed)
	return err
}

func (s *subscription) Close() {
	if stopped := !s.disarm(); !stopped && s.broken && s.onClosed != nil {
		s.onClosed()
	}
	s.leave()
}
