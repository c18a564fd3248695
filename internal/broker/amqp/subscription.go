package amqp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// prefetch is how many messages the client library may hold for us.
const prefetch = broker.MaxInFlight / 2

type subscription struct {
	*conn
	ctx       context.Context
	address   string
	receiver  *amqp.Receiver
	unsettled []*amqp.Message
	// credit is how many messages have been asked for and not yet taken from the library.
	credit int
	// unmanaged is true once RabbitMQ's management node has refused this user, which it logs.
	unmanaged bool
}

func (s *site) Subscribe(ctx context.Context, to broker.Subscriber) (broker.Subscription, error) {
	c, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	sub := &subscription{conn: c, ctx: ctx, address: to.Topic}
	if err = c.checkSource(to.Topic); err == nil {
		err = sub.attach()
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return sub, nil
}

func (s *subscription) attach() (err error) {
	ctx, cancel := context.WithTimeout(s.ctx, answerTime)
	defer cancel()
	// Messages that the broker settles as it sends them would be lost in a crash.
	s.receiver, err = s.session.NewReceiver(ctx, s.address, &amqp.ReceiverOptions{
		Credit: -1, RequestedSenderSettleMode: amqp.SenderSettleModeUnsettled.Ptr(), SourceCapabilities: s.capabilities(),
	})
	if isCondition(err, amqp.ErrCondNotFound) {
		return fmt.Errorf("read %s: %w (%w)", s.address, broker.ErrNoQueue, plain(err))
	} else if err != nil {
		return fmt.Errorf("read %s: %w", s.address, plain(s.explainTopic(err)))
	} else if err := s.refuseStream(ctx, s.address); err != nil {
		return plain(err)
	}
	return s.grant()
}

// grant asks for more messages only once all that were asked for have come.
//
// RabbitMQ 3 does not count the messages that are on their way from the queue to the
// session. Credit that is granted meanwhile lets it send more than was granted, and the
// library's own unsigned count then wraps around, and never grants again. Should a broker
// send too many all the same, credit is below zero, and the next grant makes up for that.
func (s *subscription) grant() error {
	room := min(prefetch, broker.MaxInFlight-len(s.unsettled))
	if s.credit > 0 || room <= 0 {
		return nil
	}
	more := room - s.credit
	s.credit = room
	return s.receiver.IssueCredit(uint32(more))
}

func (s *subscription) Receive(patience time.Duration) (deliveries []broker.Delivery, err error) {
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	m, err := s.receiver.Receive(ctx, nil)
	if errors.Is(err, context.DeadlineExceeded) && s.ctx.Err() == nil && ctx.Err() != nil {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("read %s: %w", s.address, plain(err))
	}
	for size := 0; m != nil; m = s.receiver.Prefetched() {
		d := deliveryOf(s.address, bytes.Join(m.Data, nil)) // The tap has wrapped the message in these.
		deliveries, s.unsettled, s.credit = append(deliveries, d), append(s.unsettled, m), s.credit-1
		if size += len(d.Body); size >= pipeline.MaxBatchBytes {
			break
		}
	}
	return deliveries, s.grant()
}

func (s *subscription) Ack() error {
	ctx, cancel := context.WithTimeout(s.ctx, answerTime)
	defer cancel()
	for _, m := range s.unsettled {
		if err := s.receiver.AcceptMessage(ctx, m); err != nil {
			return fmt.Errorf("acknowledge to %s: %w", s.address, plain(err))
		}
	}
	s.unsettled = nil
	return s.grant()
}

func (s *subscription) Close() { s.close() }
