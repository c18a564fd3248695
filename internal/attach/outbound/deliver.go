package outbound

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// positionHeader keeps a decision's place in the output log while it waits in
// the outbox. It is the last header, and is not sent.
const positionHeader = "position"

// Map is the step of the shard that reads the output log: it picks the
// decisions to send. They get their shape only as they leave, so that a corrected
// configuration applies to those that wait.
func (o *Output) Map(record pipeline.Record, _ pipeline.Memory) ([]pipeline.Message, error) {
	if _, ours := pipeline.FindStamp(record.Headers); !ours {
		return nil, nil
	}
	d, err := event.ParseDecision(record.Value)
	if err != nil || !o.Takes(d.Type) {
		return nil, nil
	}
	headers := append(event.TraceOf(record.Headers).Headers(),
		event.Header{Key: positionHeader, Value: strconv.FormatUint(record.Offset, 10)})
	return []pipeline.Message{{Lot: d.Lot, Type: d.Type, Headers: headers, Body: record.Value}}, nil
}

// Delivery is the pipeline.Appender for one partition of the output log. It is for one goroutine.
type Delivery struct {
	Output    *Output
	Partition int
	Site      broker.Site // unused if the Output is a webhook
	// Kept takes each decision that cannot be delivered, and Input the report of it.
	Kept  *DeadLetters
	Input pipeline.Appender
	Log   *slog.Logger

	webhook *webhook // a copy of the Output's, so that each partition backs off alone
}

// Limit is the most messages to give to one Append. A failed call is repeated
// whole, and a webhook should not see again what it has accepted.
func (d *Delivery) Limit() int {
	if d.Output.webhook != nil {
		return 1
	}
	return pipeline.MaxPublish
}

// Append sends decisions in order. Those that cannot be sent are kept and reported
// before it returns, because the shard then drops them from its outbox.
func (d *Delivery) Append(ctx context.Context, messages []pipeline.Message) error {
	refused, err := d.send(ctx, messages)
	if err != nil {
		return err
	}
	for _, letter := range refused {
		if err := d.Kept.add(d.Partition, letter); err != nil {
			return err
		}
	}
	return d.report(ctx, refused)
}

// Resend makes one more attempt at a decision that was kept. refusal says why it
// is still undeliverable, and err why the receiver could not be asked.
func (d *Delivery) Resend(ctx context.Context, letter DeadLetter) (refusal, err error) {
	refused, err := d.send(ctx, []pipeline.Message{letter.Message})
	if len(refused) > 0 {
		refusal = errors.New(refused[0].Cause)
	}
	return refusal, err
}

// send returns the decisions that do not fit the shape, or that the webhook refuses.
func (d *Delivery) send(ctx context.Context, messages []pipeline.Message) (refused []DeadLetter, err error) {
	if d.webhook == nil && d.Output.webhook != nil {
		d.webhook = new(*d.Output.webhook)
	}
	var batch []broker.SiteMessage
	for _, m := range messages {
		shaped, err := d.Output.Shape(m.Body, event.TraceOf(m.Headers))
		switch {
		case err != nil:
		case d.webhook == nil:
			batch = append(batch, shaped.SiteMessage)
		default:
			err = d.webhook.Post(ctx, shaped.ID, shaped.Headers, shaped.Body)
			if errors.Is(err, errGone) {
				return nil, fmt.Errorf("%w; decisions wait until `streamer resend %s` or a restart", err, d.Output.name)
			} else if err != nil && !errors.Is(err, errRefused) {
				return nil, err
			}
		}
		if err != nil {
			refused = append(refused, DeadLetter{Message: m, ID: shaped.ID, Time: time.Now().UTC(), Cause: err.Error()})
		}
	}
	if len(batch) > 0 {
		err = d.Site.Send(ctx, batch)
	}
	return refused, err
}

// position returns a message's place in the output log, as Map wrote it.
func position(m pipeline.Message) uint64 {
	offset, _ := strconv.ParseUint(m.Headers[len(m.Headers)-1].Value, 10, 64)
	return offset
}

// report has the home shard publish an event.rejected for each decision. One that
// is an event.rejected itself is not reported, since that report could be refused too.
func (d *Delivery) report(ctx context.Context, refused []DeadLetter) error {
	var reports []pipeline.Message
	for _, u := range refused {
		if u.Type == event.EventRejected {
			continue
		}
		e := event.Event{Type: event.MessageRefused, Lot: u.Lot, Refusal: &event.Rejection{
			Reason: event.Undeliverable, Lot: u.Lot, Payload: u.Body,
			Detail: fmt.Sprintf("output %s gave up on %s %s: %s", d.Output.name, u.Type, u.ID, u.Cause),
			Bridge: d.Output.name, Partition: d.Partition, Position: position(u.Message),
		}}
		reports = append(reports, pipeline.Message{
			Lot: u.Lot, Type: e.Type, Headers: u.Headers[:len(u.Headers)-1], Body: event.AppendEvent(nil, &e),
		})
	}
	if len(reports) > 0 {
		if err := d.Input.Append(ctx, reports); err != nil {
			return fmt.Errorf("reporting an undeliverable decision: %w", err)
		}
	}
	for _, u := range refused {
		d.Log.Error("gave up on a decision; it is kept for `streamer resend`",
			"output", d.Output.name, "type", u.Type, "id", u.ID, "cause", u.Cause)
	}
	return nil
}
