package broker

import (
	"context"
	"errors"
	"time"
)

// Queue is a Site whose messages are gone once they are acknowledged. It has no
// Sources: a bridge subscribes, and reads the copies in its RawLog.
type Queue interface {
	Site
	// Subscribe opens a connection of its own, which ends with ctx at the latest.
	Subscribe(ctx context.Context, s Subscriber) (Subscription, error)
}

// ErrNoQueue is Subscribe's error if the broker says that there is no such queue.
var ErrNoQueue = errors.New("the broker has no such queue")

// MaxInFlight is the most unacknowledged messages that a Subscription asks for.
const MaxInFlight = 1000

// Subscriber says what to read. All but Topic is for brokers that keep a session.
type Subscriber struct {
	Topic    string
	ClientID string
	// Former is the topic of the session's last subscription, if it had one.
	Former string
	// Drops is that of the last Delivery that was stored.
	Drops uint64
	// OnAsk is called with true before each request for the session, which creates one
	// if there is none, and with false if the broker turns that request away.
	OnAsk func(open bool) error
	// OnSession is called before anything is received. kept is false if the session is new.
	OnSession func(kept bool) error
}

// Subscription receives in the broker's order, for one goroutine. What it has not
// acknowledged when it ends is delivered again, in order and before anything newer.
// After an error only Close may follow.
type Subscription interface {
	// Receive returns what has arrived, without lingering. It may return nothing,
	// and does so after waiting for patience.
	Receive(patience time.Duration) ([]Delivery, error)
	// Ack acknowledges everything that has been received.
	Ack() error
	Close()
}

// Backlog is a Subscription whose broker can be asked what it holds.
type Backlog interface {
	// Waiting reports whether the queue has messages that it has not delivered.
	Waiting() (bool, error)
}

// Delivery is a message with what the protocol offers for recognising a repeat.
type Delivery struct {
	SiteMessage
	// MessageID is the sender's own id for the message, if it gave one.
	MessageID string
	// PacketID, if not zero, is the broker's number for it. A redelivery has the
	// same, but so may a later message.
	PacketID uint16
	// Redelivered messages may have been received before.
	Redelivered bool
	// AtMostOnce messages are never delivered again.
	AtMostOnce bool
	// Gap, if not empty, says why messages may be missing here. The Delivery is then no message.
	Gap string
	// Drops is the broker's count of the messages that it has dropped, as far as that needs no further Gap.
	Drops uint64
}
