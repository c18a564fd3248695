package outbound

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/sinks"
)

// positionHeader keeps a decision's place in the output log while it waits in
// the outbox. It is the last header, and is not sent.
const positionHeader = "position"

// Map is the step of the shard that reads the output log: it picks the
// decisions to send. They get their shape only as they leave, so that a mended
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

// Delivery is the pipeline.Appender for one partition of the output log. It
// has either a Webhook or a Site.
type Delivery struct {
	Output    *Output
	Partition int
	Webhook   *sinks.Webhook
	Site      broker.Site
	// Input takes the report of each decision that can never be delivered.
	Input pipeline.Appender
	Log   *slog.Logger
}

// Limit is the most messages to give to one Append. A failed call is repeated
// whole, and a webhook should not see again what it has accepted.
func (d *Delivery) Limit() int {
	if d.Webhook != nil {
		return 1
	}
	return pipeline.MaxPublish
}

// Append sends decisions in order, and reports those that cannot be sent.
func (d *Delivery) Append(ctx context.Context, messages []pipeline.Message) error {
	var batch []broker.SiteMessage
	var lost []undeliverable
	for _, m := range messages {
		shaped, err := d.Output.Shape(m.Body, event.TraceOf(m.Headers))
		switch {
		case err != nil:
		case d.Webhook == nil:
			batch = append(batch, shaped.SiteMessage)
		default:
			err = d.Webhook.Post(ctx, shaped.ID, shaped.Headers, shaped.Body)
			if err != nil && !errors.Is(err, sinks.ErrRefused) {
				return err
			}
		}
		if err != nil {
			lost = append(lost, undeliverable{m, shaped.ID, err})
		}
	}
	if len(batch) > 0 {
		if err := d.Site.Send(ctx, batch); err != nil {
			return err
		}
	}
	return d.report(ctx, lost)
}

type undeliverable struct {
	pipeline.Message
	id    string
	cause error
}

// report has the home shard publish an event.rejected for each decision. One
// that is an event.rejected itself is only logged, or there would be no end.
func (d *Delivery) report(ctx context.Context, lost []undeliverable) error {
	var reports []pipeline.Message
	for _, u := range lost {
		if u.Type == event.EventRejected {
			continue
		}
		position, _ := strconv.ParseUint(u.Headers[len(u.Headers)-1].Value, 10, 64) // as Map wrote it
		e := event.Event{Type: event.MessageRefused, Lot: u.Lot, Refusal: &event.Rejection{
			Reason: event.Undeliverable, Lot: u.Lot, Payload: u.Body,
			Detail: fmt.Sprintf("output %s gave up on %s %s: %v", d.Output.name, u.Type, u.id, u.cause),
			Bridge: d.Output.name, Partition: d.Partition, Position: position,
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
	for _, u := range lost {
		d.Log.Error("gave up on a decision; it stays in the output log",
			"output", d.Output.name, "type", u.Type, "id", u.id, "cause", u.cause)
	}
	return nil
}
