package outbound

import (
	"cmp"
	"context"
	"errors"
	"time"

	"example.com/bcestream/internal/broker"
)

// maxFailing bounds the topics that a Delivery remembers as failing.
const maxFailing = 10_000

// publish sends letters to the broker, and delays those whose topic takes nothing now,
// with all later ones of their lots.
//
// A broker answers for each message only after it has been given the next. So letters go
// in rounds, in each of which a lot has one topic: a decision then cannot overtake an
// earlier one of its lot whose topic has no subscriber.
func (d *Delivery) publish(ctx context.Context, letters []*letter) error {
	if d.failing == nil || len(d.failing) > maxFailing {
		d.failing = map[string]bool{}
	}
	stuckLots, stuckTopics := map[string]error{}, map[string]error{}
	for len(letters) > 0 {
		var round []*letter
		round, letters = d.nextRound(letters, stuckLots, stuckTopics)
		if len(round) == 0 {
			continue
		}
		unsent, err := d.sendRound(ctx, round)
		if err != nil {
			return err
		}
		for i, l := range round {
			switch topic, cause := l.shaped.Topic, unsent[i]; {
			case errors.Is(cause, broker.ErrUndeliverable):
				l.refusal = cause
			case cause != nil:
				l.delay, stuckLots[l.Lot], stuckTopics[topic], d.failing[topic] = cause, cause, cause, true
			default: // If the topic began to work in mid-round, this is sent again after what it has overtaken.
				l.delay = stuckLots[l.Lot]
				delete(d.failing, topic)
			}
		}
	}
	return nil
}

// sendRound makes one call of the broker. After an error any of the letters may have been sent.
func (d *Delivery) sendRound(ctx context.Context, round []*letter) (broker.Unsent, error) {
	messages := make([]broker.SiteMessage, len(round))
	for i, l := range round {
		messages[i] = l.shaped.SiteMessage
	}
	began := time.Now()
	err := d.Site.Send(ctx, messages)
	unsent, some := errors.AsType[broker.Unsent](err)
	if some {
		d.Telemetry.Sent(len(unsent), began, err)
		err = nil
	}
	d.Telemetry.Sent(len(round)-len(unsent), began, err)
	for i, l := range round {
		d.Telemetry.End(l.attempt, l.shaped.Topic, began, cmp.Or(err, unsent[i]))
	}
	return unsent, err
}

// nextRound splits letters into those to send now and those for later rounds. It leaves
// out the letters that it delays, since their lot or their topic is stuck.
func (d *Delivery) nextRound(letters []*letter, stuckLots, stuckTopics map[string]error) (round, later []*letter) {
	topicOf, putOff, tried := map[string]string{}, map[string]bool{}, map[string]bool{}
	for _, l := range letters {
		topic := l.shaped.Topic
		first, begun := topicOf[l.Lot]
		if putOff[l.Lot] || begun && first != topic || tried[topic] && d.failing[topic] {
			later, putOff[l.Lot] = append(later, l), true
		} else if l.delay = cmp.Or(stuckLots[l.Lot], stuckTopics[topic]); l.delay != nil {
			stuckLots[l.Lot] = l.delay
		} else {
			round, topicOf[l.Lot], tried[topic] = append(round, l), topic, true
		}
	}
	return round, later
}
