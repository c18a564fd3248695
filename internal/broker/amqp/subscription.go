package amqp

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/Azure/go-amqp"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// prefetch is how many messages the client library may hold for us. It reads each whole.
const prefetch = 500

type subscription struct {
	*conn
	ctx       context.Context
	address   string
	receiver  *amqp.Receiver
	unsettled []*amqp.Message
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
		Credit: prefetch, RequestedSenderSettleMode: amqp.SenderSettleModeUnsettled.Ptr(),
	})
	if isCondition(err, amqp.ErrCondNotFound) {
		return fmt.Errorf("read %s: %w (%w)", s.address, broker.ErrNoQueue, plain(err))
	} else if err != nil {
		return fmt.Errorf("read %s: %w", s.address, plain(err))
	}
	return nil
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
		d := deliveryOf(s.address, m)
		deliveries, s.unsettled = append(deliveries, d), append(s.unsettled, m)
		if size += len(d.Body); size >= pipeline.MaxBatchBytes {
			break
		}
	}
	return deliveries, nil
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
	return nil
}

func (s *subscription) Close() { s.close() }
