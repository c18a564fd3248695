package outbound

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/telemetry"
	"example.com/bcestream/pipeline"
)

// positionHeader keeps a decision's place in the output log while it waits in
// the outbox. It is the last header, and is not sent.
const positionHeader = "position"

// Map is the step of the shard that reads the output log: it picks the
// decisions to send. They get their shape only as they leave, so that a corrected
// configuration applies to those that wait.
func (o *Output) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	if _, ours := pipeline.FindStamp(record.Headers); !ours {
		return nil, nil
	}
	d, err := event.ParseDecision(record.Value)
	if err != nil {
		return nil, nil
	}
	if d.Type == event.CertificateRevoked || d.Type == event.LotFailed {
		err = rememberEnd(d.Lot, &d, nil, memory)
	}
	if err != nil || !o.Takes(d.Type) {
		return nil, err
	}
	headers := append(event.TraceOf(record.Headers).Headers(),
		event.Header{Key: positionHeader, Value: strconv.FormatUint(record.Offset, 10)})
	m := pipeline.Message{Lot: d.Lot, Type: d.Type, Headers: headers, Body: record.Value}
	if d.Type == event.CertificateRevoked {
		text, _ := json.Marshal(m) // Texts, numbers and bytes always encode.
		err = rememberEnd(revocationKey(d.Lot), &d, text, memory)
	}
	return []pipeline.Message{m}, err
}

// Delivery is the pipeline.Appender for one partition of the output log. It is for one goroutine.
type Delivery struct {
	Output    *Output
	Partition int
	Site      broker.Site // unused if the Output is a webhook
	// Kept takes each decision that cannot be delivered, and Input the report of it.
	Kept  *DeadLetters
	Input pipeline.Appender
	Lots  Lots
	Fence *Fence
	Log   *slog.Logger
	// Telemetry may be nil.
	Telemetry *telemetry.Output

	webhook *webhook // a copy of the Output's, so that each partition backs off alone
	// failing holds topics that did not take the last message. Each is tried with one
	// message before it gets more.
	failing map[string]bool
	turn    turn
}

// Limit is the most messages to give to one Append. A failed call is repeated
// whole, and a webhook should not see again what it has accepted.
func (d *Delivery) Limit() int {
	if d.Output.webhook != nil {
		return 1
	}
	return pipeline.MaxPublish
}

// Append sends decisions, in order within each lot, and drops those that no longer stand.
// It postpones those whose topic takes nothing now. Those that can never be sent are kept
// and reported before it returns, because the shard then drops them from its outbox.
func (d *Delivery) Append(ctx context.Context, messages []pipeline.Message) error {
	if err := d.awaitTurn(ctx); err != nil { // First, since a certificate may be revoked meanwhile.
		return err
	}
	d.Output.sending.RLock()
	defer d.Output.sending.RUnlock()
	if slices.ContainsFunc(messages, func(m pipeline.Message) bool { return vouches(m.Type) }) {
		if err := d.confirmTurn(ctx, d.Partition); err != nil {
			return err
		}
	}
	var letters []letter
	judge := d.Lots.judge(d.Partition)
	for i, m := range messages {
		// A request that has not waited always goes, so that a quick jig leaves no holes in a record of all decisions.
		if m.Late || vouches(m.Type) {
			if why, _, err := judge.superseded(m); err != nil {
				return err
			} else if why != "" {
				d.Log.Debug("dropped a decision", "output", d.Output.name, "type", m.Type, "lot", m.Lot, "cause", why)
				continue
			}
		}
		letters = append(letters, letter{Message: m, index: i})
	}
	if err := d.sendFenced(ctx, d.Partition, letters); err != nil {
		return err
	}
	var refused []DeadLetter
	postponed := &pipeline.Postponed{}
	for _, l := range letters {
		if l.refusal != nil {
			refused = append(refused, DeadLetter{Message: l.Message, ID: l.shaped.ID, Time: time.Now().UTC(), Cause: l.refusal.Error()})
		} else if l.delay != nil {
			postponed.Indexes, postponed.Cause = append(postponed.Indexes, l.index), cmp.Or(postponed.Cause, l.delay)
		}
	}
	for _, dead := range refused {
		if err := d.Kept.add(d.Partition, dead); err != nil {
			return err
		}
	}
	if err := d.report(ctx, refused); err != nil || postponed.Cause == nil {
		return err
	}
	return postponed
}

// Resend makes one more attempt at a decision that was kept, and says what came of it.
// done means that it need not be kept any longer, and err that the receiver could not be asked.
func (d *Delivery) Resend(ctx context.Context, dead DeadLetter) (what string, done bool, err error) {
	if err := d.awaitTurn(ctx); err != nil {
		return "", false, err
	}
	d.Output.sending.Lock()
	defer d.Output.sending.Unlock()
	if vouches(dead.Type) {
		if err := d.confirmTurn(ctx, dead.partition); err != nil {
			return "", false, err
		}
	}
	switch why, known, err := d.Lots.judge(dead.partition).superseded(dead.Message); {
	case err != nil:
		return "", false, err
	case why != "":
		return "dropped, since " + why, true, nil
	case !known:
		return "kept, since this instance does not follow its lot now, and cannot tell whether it still stands", false, nil
	}
	letters := []letter{{Message: dead.Message}}
	if err := d.sendFenced(ctx, dead.partition, letters); err != nil {
		return "", false, err
	} else if cause := cmp.Or(letters[0].refusal, letters[0].delay); cause != nil {
		return "refused again: " + cause.Error(), false, nil
	}
	return "delivered", true, nil
}

// awaitTurn waits out a webhook's pause after a failure.
func (d *Delivery) awaitTurn(ctx context.Context) error {
	if d.Output.webhook == nil {
		return nil
	} else if d.webhook == nil {
		d.webhook = new(*d.Output.webhook)
	}
	if !d.webhook.gone.Load() {
		retry.Sleep(ctx, time.Until(d.webhook.notBefore))
	}
	return ctx.Err()
}

// letter is a decision on its way. Without a refusal or a delay, it has been sent.
type letter struct {
	pipeline.Message
	index   int // in the call of Append
	shaped  Shaped
	attempt *telemetry.Attempt
	refusal error // why it cannot be sent at all
	delay   error // why it cannot be sent yet
}

// send notes on each letter what came of it. After an error any of them may have been sent.
func (d *Delivery) send(ctx context.Context, letters []letter) error {
	var forBroker []*letter
	for i := range letters {
		l := &letters[i]
		var trace event.Trace
		l.attempt, trace = d.Telemetry.Begin(l.Lot, l.Body, event.TraceOf(l.Headers))
		if l.shaped, l.refusal = d.Output.Shape(l.Body, trace); l.refusal != nil {
			continue
		} else if d.webhook == nil {
			forBroker = append(forBroker, l)
			continue
		}
		switch err := d.post(ctx, l); {
		case errors.Is(err, errGone):
			return fmt.Errorf("%w; decisions wait until `streamer resend %s` or a restart", err, d.Output.name)
		case errors.Is(err, errRefused):
			l.refusal = err
		case err != nil:
			return err
		}
	}
	return d.publish(ctx, forBroker)
}

func (d *Delivery) post(ctx context.Context, l *letter) error {
	began, asks := time.Now(), !d.webhook.gone.Load()
	err := d.webhook.Post(ctx, l.shaped.ID, l.shaped.Headers, l.shaped.Body)
	if asks && !errors.Is(err, context.Canceled) {
		d.Telemetry.Posted(l.attempt, d.webhook.status, began, err)
	}
	return err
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
		d.Log.ErrorContext(telemetry.InSpan(ctx, u.Headers), "gave up on a decision; it is kept for `streamer resend`",
			"output", d.Output.name, "type", u.Type, "id", u.ID, "cause", u.Cause)
	}
	return nil
}
