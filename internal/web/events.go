package web

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/rawlog"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/client/submit"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/pipeline"
)

// Input is the way into the input log. Its functions are called from any goroutine.
// It is zero while the service has no store.
type Input struct {
	// Shards returns the number of home shards, or zero until the bus is prepared.
	Shards func() int
	// Follows reports whether this instance runs a home shard.
	Follows func(shard int) bool
	// CatchUp returns once those shards have committed all that their logs held at the call.
	CatchUp  func(context.Context) error
	Log      pipeline.Appender
	Receipts *pipeline.Receipts
	// Bridges has those with "bus: http", by name.
	Bridges map[string]Bridge
}

const (
	storeTimeout  = 10 * time.Second
	decideTimeout = 3 * time.Second
	// answeredLots is how many of a message's lots its answer describes.
	answeredLots = 100
)

// Outcome is the answer to a message that is stored.
type Outcome struct {
	// Decisions are the CloudEvents that this very message caused.
	Decisions []json.RawMessage `json:"decisions"`
	// Tests and Lots show how the message's lots stand now. A repeated message
	// causes no decision, so these are what tells a jig its next step.
	Tests []Test            `json:"tests"`
	Lots  []report.Standing `json:"lots"`
	// Truncated is true if one of the three lists was too long, and is cut short.
	Truncated bool `json:"truncated,omitempty"`
}

// postEvents never decides anything itself. It appends the message like any other
// client of the bus, and then waits for this instance's shards to read it.
func (q *request) postEvents(sent body) error {
	body, err := sent.text()
	if err != nil {
		return err
	}
	headers := eventHeaders(q.r.Header)
	if !rawlog.Fits(broker.SiteMessage{Headers: headers, Body: body}) {
		return errTooLarge
	}
	outcome := Outcome{Decisions: []json.RawMessage{}, Tests: []Test{}, Lots: []report.Standing{}}
	var lots []string
	records, direct := submit.Split(body, headers, q.backend.Input.Shards(), func(lot string, item *event.Item) {
		Audit(q.log, &item.Event, q.r.RemoteAddr, q.r.Header.Get("X-Forwarded-For"))
		if lot == "" || slices.Contains(lots, lot) {
			return
		} else if len(lots) == answeredLots {
			outcome.Truncated = true
			return
		}
		lots = append(lots, lot)
	})
	if len(records) == 0 {
		return badRequest(`the body holds no event; send JSON such as {"type":"chip.arrived","lot":"L1","chip":"x1","size":3}`)
	}

	decided, accepted, err := q.appendAndWait(records, pipeline.MaxReceiptBytes, &outcome)
	if err != nil {
		return err
	}

	// From here on the message is stored, so every way out is a 2xx or a 422.
	status := http.StatusAccepted
	if decided == len(records) && direct && q.describe(&outcome, lots) {
		if status = http.StatusOK; accepted == 0 {
			status = http.StatusUnprocessableEntity
		}
	}
	writeOutcome(q.w, status, &outcome)
	return nil
}

// store runs a write to the bus, for a bounded time, unless the caller has gone.
func (q *request) store(write func(context.Context) error) error {
	if err := q.checkCaller(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(q.ctx, storeTimeout)
	defer cancel()
	if err := write(ctx); err != nil {
		return refuse(http.StatusServiceUnavailable, "not_stored", "the bus has not confirmed the message, which may or may not be stored; send it again (%v)", err)
	}
	return nil
}

// appendAndWait stores records, and waits until this instance has committed what they caused. It adds
// at most room bytes of decisions to o, and counts the receipts that came and their accepted events.
func (q *request) appendAndWait(records []pipeline.Message, room int, o *Outcome) (decided, accepted int, err error) {
	// The ids are registered first: the shard may read a record before Append returns.
	input := &q.backend.Input
	var receipts []<-chan pipeline.Receipt
	for i := range records {
		if input.Follows(pipeline.Partition(records[i].Lot, input.Shards())) {
			id, answer := input.Receipts.Expect(room / len(records))
			defer input.Receipts.Forget(id)
			records[i].Headers = append(records[i].Headers, event.Header{Key: pipeline.RequestHeader, Value: id})
			receipts = append(receipts, answer)
		}
	}
	if err := q.store(func(ctx context.Context) error { return input.Log.Append(ctx, records) }); err != nil {
		return 0, 0, err
	}
	ctx, cancel := context.WithTimeout(q.ctx, decideTimeout)
	defer cancel()
	for _, answer := range receipts {
		select {
		case got := <-answer:
			o.Decisions, o.Truncated = append(o.Decisions, got.Decisions...), o.Truncated || got.Truncated
			decided, accepted = decided+1, accepted+got.Events-got.Rejected
		case <-ctx.Done():
		}
	}
	return decided, accepted, nil
}

// describe adds the lots and their open tests, and reports whether it could. It reads
// after the message's commit, so it never shows a test that the message has answered.
func (q *request) describe(o *Outcome, ids []string) bool {
	var tests []Test
	var rows []report.Standing
	// The writers' own bound covers this short read, so it does not queue again.
	reader := request{Server: q.Server, ctx: context.WithoutCancel(q.ctx)}
	err := reader.read(make(semaphore, 1), func(q *request) error {
		for _, id := range ids {
			l, err := q.view.Lot(id)
			if err == nil && l != nil {
				rows = append(rows, q.row(l.Summary()).Standing)
				tests, err = appendTests(tests, l, func(*lot.OpenTest) bool { return true })
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		q.log.Error("cannot read the lots of a stored message", "error", err)
		return false
	}
	tests, more := oldest(tests, maxTests)
	o.Tests, o.Lots, o.Truncated = append(o.Tests, tests...), append(o.Lots, rows...), o.Truncated || more
	return true
}

// writeOutcome leaves the decisions' bytes as they are published.
func writeOutcome(w http.ResponseWriter, status int, o *Outcome) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(o) // It fails only if the caller has gone.
}

// eventHeaders picks trace context and a binary CloudEvent's attributes. No other
// header may reach the log: some hold secrets, and some would steer the service.
func eventHeaders(h http.Header) (headers []event.Header) {
	for name, values := range h {
		if name = strings.ToLower(name); name == "traceparent" || name == "tracestate" || strings.HasPrefix(name, "ce-") {
			headers = append(headers, event.Header{Key: name, Value: strings.Join(values, ",")})
		}
	}
	slices.SortFunc(headers, func(a, b event.Header) int { return strings.Compare(a.Key, b.Key) })
	return headers
}

var audited = []event.Type{
	event.LotCancelled, event.ChipRemoved, event.LotAmended, event.LotArchived, event.ResultWithdrawn, event.ChipWithdrawn, event.LotRecalled,
}

// Audit logs who asks for a correction, or for what cannot be undone. It is called before the event is
// appended, so that no such event is ever in the input without its line.
func Audit(log *slog.Logger, e *event.Event, caller, forwardedFor string) {
	if !slices.Contains(audited, e.Type) {
		return
	}
	attributes := []any{"type", e.Type, "lot", e.Lot}
	if e.Chip != "" {
		attributes = append(attributes, "chip", e.Chip)
	}
	if e.Type == event.ResultWithdrawn {
		attributes = append(attributes, "test", e.Test, "a", e.A, "b", e.B)
	}
	if e.By != "" {
		attributes = append(attributes, "by", e.By)
	}
	attributes = append(attributes, "caller", caller)
	if forwardedFor != "" { // Its end is what the nearest proxy wrote.
		attributes = append(attributes, "forwarded_for", forwardedFor[max(0, len(forwardedFor)-event.MaxIDBytes):])
	}
	log.Info("event sent over HTTP", attributes...)
}
