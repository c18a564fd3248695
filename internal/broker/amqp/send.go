package amqp

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/internal/broker"
)

const (
	// maxLinks bounds the addresses that one connection keeps open.
	maxLinks = 256
	// verifyEvery is how long a queue is believed to exist, where the broker would not say.
	verifyEvery = 5 * time.Second
)

// sender is a connection with a link for each address that it has written to.
type sender struct {
	*conn
	links map[string]*link
}

type link struct {
	*amqp.Sender
	verified time.Time
}

// Send implements broker.Site. An address that fails holds up no other.
func (s *site) Send(ctx context.Context, messages []broker.SiteMessage) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	unsent, failed := broker.Unsent{}, map[string]error{}
	// Order holds only within a link, so each run for one address is settled before the next.
	for from, to := 0, 0; from < len(messages); from = to {
		address := messages[from].Topic
		for to < len(messages) && messages[to].Topic == address {
			to++
		}
		accepted := 0
		if failed[address] == nil {
			if err := s.openSender(ctx); err != nil {
				return err
			}
			var err error
			if accepted, err = s.sender.send(ctx, messages[from:to]); err != nil {
				failed[address] = fmt.Errorf("send to %s: %w", address, plain(err))
				s.closeSender()
			}
		}
		for i := from + accepted; i < to; i++ {
			unsent[i] = failed[address]
		}
	}
	return unsent.Err()
}

func (s *site) openSender(ctx context.Context) error {
	if s.sender != nil && (s.sender.Err() != nil || len(s.sender.links) > maxLinks) {
		s.closeSender()
	}
	if s.sender == nil {
		c, err := s.connect(ctx)
		if err != nil {
			return err
		}
		s.sender = &sender{conn: c, links: map[string]*link{}}
	}
	return nil
}

// send returns how many of the first messages the broker has accepted, and fails unless
// that is all. The library's own Send also passes "released", which is how RabbitMQ 4
// says that a message reached no queue.
func (s *sender) send(ctx context.Context, messages []broker.SiteMessage) (accepted int, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	l, err := s.link(ctx, messages[0].Topic)
	if err != nil {
		return 0, err
	}
	receipts := make([]amqp.SendReceipt, len(messages))
	for i := range messages {
		if receipts[i], err = l.SendWithReceipt(ctx, messageOf(&messages[i]), nil); err != nil {
			return 0, err
		}
	}
	for i := range receipts {
		state, err := receipts[i].Wait(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			return i, errors.New("the broker does not confirm the message; its queue or its disk may be full")
		} else if err != nil {
			return i, err
		} else if err := refusal(state); err != nil {
			return i, err
		}
	}
	return len(messages), nil
}

func refusal(state amqp.DeliveryState) error {
	switch state := state.(type) {
	case *amqp.StateAccepted:
		return nil
	case *amqp.StateRejected:
		if state.Error != nil {
			return state.Error
		}
		return errors.New("the broker rejected the message; its queue may be full")
	}
	return errors.New("the broker did not take the message; no queue may be bound for it")
}

func (s *sender) link(ctx context.Context, address string) (*link, error) {
	l := s.links[address]
	if l == nil {
		opened, err := s.openLink(ctx, address)
		if err != nil {
			return nil, err
		}
		l = &link{Sender: opened}
		s.links[address] = l
	}
	if time.Since(l.verified) > verifyEvery {
		if err := s.verify(ctx, address); isCondition(err, amqp.ErrCondNotFound) {
			return nil, err
		}
		l.verified = time.Now()
	}
	return l, nil
}

func (c *conn) openLink(ctx context.Context, address string) (*amqp.Sender, error) {
	if err := c.checkTarget(address); err != nil {
		return nil, err
	} else if err := c.refuseTopic(ctx, address); err != nil {
		return nil, err
	}
	return c.session.NewSender(ctx, c.target(address), &amqp.SenderOptions{
		SettlementMode: amqp.SenderSettleModeUnsettled.Ptr(), TargetCapabilities: c.capabilities(),
	})
}

// verify finds a missing queue on a broker that would accept messages for it. It needs
// the permission to read that queue.
func (c *conn) verify(ctx context.Context, address string) error {
	if c.acceptsUnroutable() && namesQueue(address) {
		return c.peek(ctx, address)
	}
	return nil
}

func (s *site) closeSender() {
	if s.sender != nil {
		s.sender.close()
		s.sender = nil
	}
}

func (s *site) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closeSender()
	return nil
}
