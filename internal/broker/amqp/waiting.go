package amqp

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/Azure/go-amqp"
)

// browseTime is how long Artemis is given to show a message that waits.
const browseTime = 500 * time.Millisecond

// Waiting implements broker.Backlog. It is false for a broker that we know no way to ask.
func (s *subscription) Waiting() (bool, error) {
	ctx, cancel := context.WithTimeout(s.ctx, answerTime)
	defer cancel()
	forget(s.socket.waiting)
	if s.isArtemis() {
		return s.browse(ctx), nil
	} else if !s.isRabbitMQ() {
		return false, nil
	}
	waiting, err := s.available(ctx)
	if err != nil {
		return false, fmt.Errorf("read %s: %w", s.address, plain(err))
	}
	// A quorum queue of RabbitMQ 4 says that nothing is available to a reader who waits for its turn.
	if !waiting && !s.isRabbitMQ3() && !s.unmanaged {
		count, err := s.messageCount(ctx)
		waiting, s.unmanaged = count > 0, isCondition(err, amqp.ErrCondUnauthorizedAccess)
	}
	return waiting, nil
}

// available asks in the standard's way, by a flow.
func (s *subscription) available(ctx context.Context) (bool, error) {
	if err := s.socket.askAvailable(); err != nil {
		return false, err
	}
	select {
	case waiting := <-s.socket.waiting:
		return waiting, nil
	case <-s.Done():
		return false, s.Err()
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

// messageCount asks RabbitMQ 4's management node how many messages are ready in the queue.
func (s *subscription) messageCount(ctx context.Context) (uint64, error) {
	session, err := s.NewSession(ctx, nil)
	if err != nil {
		return 0, err
	}
	defer session.Close(ctx)
	const node, pair = "/management", "management"
	paired, settled := map[string]any{"paired": true}, amqp.SenderSettleModeSettled.Ptr()
	forget(s.socket.granted)
	replies, err := session.NewReceiver(ctx, node, &amqp.ReceiverOptions{Name: pair, Properties: paired, RequestedSenderSettleMode: settled})
	if err != nil {
		return 0, err
	}
	requests, err := session.NewSender(ctx, node, &amqp.SenderOptions{Name: pair, Properties: paired, SettlementMode: settled})
	if err != nil {
		return 0, err
	}
	// RabbitMQ ends the session if a request comes before the credit for its reply.
	select {
	case <-s.socket.granted:
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	path := s.address
	if name, isOldForm := strings.CutPrefix(path, "/amq/queue/"); isOldForm {
		path = "/queues/" + url.PathEscape(name)
	}
	request := &amqp.Message{Properties: &amqp.MessageProperties{MessageID: pair, Subject: new("GET"), To: &path, ReplyTo: new("$me")}, Value: amqp.Null{}}
	if err := requests.Send(ctx, request, nil); err != nil {
		return 0, err
	}
	wrapped, err := replies.Receive(ctx, nil)
	if err != nil {
		return 0, err
	}
	var queue struct {
		Count uint64 `json:"message_count"`
	}
	err = json.Unmarshal(deliveryOf(node, bytes.Join(wrapped.Data, nil)).Body, &queue)
	return queue.Count, err
}

// browse asks for a copy of the first message that waits, since Artemis does not answer
// a flow. It finds none if this user may not browse.
func (s *subscription) browse(ctx context.Context) bool {
	session, err := s.NewSession(ctx, nil)
	if err != nil {
		return false
	}
	defer session.Close(ctx)
	_, err = session.NewReceiver(ctx, s.address, &amqp.ReceiverOptions{
		Credit: 1, SourceDistributionMode: amqp.SourceDistributionModeCopy, SourceCapabilities: s.capabilities(),
	})
	if err != nil {
		return false
	}
	select {
	case waiting := <-s.socket.waiting:
		return waiting
	case <-time.After(browseTime):
		return false
	}
}
