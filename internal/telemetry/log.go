package telemetry

import (
	"context"
	"log/slog"
	"strconv"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/time/rate"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// logLevel reports whether decisions of a type are logged: how lots end, and what needs a person.
func logLevel(t event.Type) (level slog.Level, logged bool) {
	switch t {
	case event.ChipCertified, event.LotGraded, event.CertificateTransferred:
		return slog.LevelInfo, true
	case event.LotFailed, event.CertificateRevoked, event.ResultDisputed, event.ResultContradicted, event.TestOverdue, event.EventRejected:
		return slog.LevelWarn, true
	}
	return slog.LevelWarn, false
}

// isRetry reports whether a decision answers a test.failed or a test.expired.
func isRetry(d *event.Decision) bool { return d.Type == event.TestRequested && d.Attempt > 1 }

// basis says what a certificate or a grade rests on.
func basis(risk float64) string {
	if risk > 0 {
		return "sample"
	}
	return "proof"
}

// logFields returns what a decision's log line needs beyond its message, and nil
// for most decisions. cause is the event that led to it.
func logFields(d *lot.Decision, cause *current) []logField {
	switch jig, purpose := cause.jig, cause.purpose(d); {
	case isRetry(&d.Decision) && cause.typ == event.TestExpired:
		return []logField{{expiredField, ""}, {"jig", jig}}
	case isRetry(&d.Decision):
		return []logField{{"jig", jig}, {"reason", d.Why.Failure}}
	case d.Type == event.TestOverdue:
		return []logField{{"reason", d.Why.Failure}}
	case d.Type == event.ResultContradicted || d.Type == event.ResultDisputed:
		return []logField{{"jig", jig}}
	case d.Type == event.LotGraded && d.Why.Risk > 0:
		return []logField{{"basis", basis(d.Why.Risk)}, {"risk", strconv.FormatFloat(d.Why.Risk, 'g', -1, 64)}}
	case purpose == forAccusation:
		return []logField{{"cross_check", "true"}}
	case d.CrossCheck:
		return []logField{{purposeField, purpose}}
	}
	return nil
}

// purposeField marks a cross-check that answers no accusation. It is counted, and not logged.
const purposeField = "purpose"

// expiredField marks a request that is repeated since nobody answered or claimed the test in time.
const expiredField = "expired"

// logDecision logs a published decision, with the trace to look in.
func (t *Telemetry) logDecision(d *event.Decision, fields []logField, headers []event.Header) {
	message, limit, attempt := string(d.Type), t.warnings, d.Attempt
	if isRetry(d) {
		message, limit, attempt = string(event.TestFailed), t.frequent, d.Attempt-1
		if len(fields) > 0 && fields[0].key == expiredField {
			message = string(event.TestExpired)
		}
	}
	var attributes []slog.Attr
	for _, f := range append([]logField{{"lot", d.Lot}, {"from", d.From}, {"chip", d.Chip}, {"a", d.A}, {"b", d.B}, {"reason", string(d.Reason)}, {"detail", d.Detail}}, fields...) {
		if f.value != "" {
			attributes = append(attributes, f.asAttr())
		}
	}
	for _, a := range [...]slog.Attr{slog.Int("test", d.Test), slog.Int("attempt", attempt), slog.Int("slot", d.Slot), slog.Int("contradicted", d.Contradicted)} {
		if a.Value.Int64() != 0 {
			attributes = append(attributes, a)
		}
	}
	if d.Type == event.ChipCertified {
		attributes = append(attributes, slog.Int("max_bad", d.MaxBad), slog.String("basis", basis(d.Risk)))
	}
	if d.Confirmed.Set {
		attributes = append(attributes, slog.Int("support", d.Support), slog.Bool("confirmed", d.Confirmed.Value))
	}
	if d.Risk > 0 {
		attributes = append(attributes, slog.Float64("risk", d.Risk), slog.Float64("jig_error", d.JigError))
	}
	ctx := InSpan(context.Background(), headers)
	if level, _ := logLevel(d.Type); level == slog.LevelWarn {
		t.warn(ctx, limit, message, attributes...)
	} else {
		t.Log.LogAttrs(ctx, level, message, attributes...)
	}
}

// InSpan returns a context that joins a log line to the span that a message's headers name, if any.
func InSpan(ctx context.Context, headers []event.Header) context.Context {
	if p, sampled, ok := parseTraceparent(event.TraceOf(headers)); ok {
		return trace.ContextWithSpanContext(ctx, p.context(sampled, ""))
	}
	return ctx
}

// warnOfIgnoredRisk warns once for a lot from before rules 3, though each of its events may state the risk.
// It warns again only if another lot has taken the lot's place in riskIgnored.
func (r *Recorder) warnOfIgnoredRisk(id string) {
	name := xxhash.Sum64String(id)
	if slot := &r.riskIgnored[name%uint64(len(r.riskIgnored))]; *slot != name {
		*slot = name
		r.warn(context.Background(), r.frequent, "risk and jig_error are ignored, since the lot's strategy is not spider", slog.String("lot", id))
	}
}

func (t *Telemetry) warn(ctx context.Context, limit *rateLimit, message string, attributes ...slog.Attr) {
	if !limit.Allow() {
		limit.dropped.Add(1)
		return
	}
	if dropped := limit.dropped.Swap(0); dropped > 0 {
		attributes = append(attributes, slog.Int64("warnings_not_logged", dropped))
	}
	t.Log.LogAttrs(ctx, slog.LevelWarn, message, attributes...)
}

const warningsPerSecond = 10

// rateLimit keeps a flood of bad events from becoming a flood of log lines.
type rateLimit struct {
	*rate.Limiter
	dropped atomic.Int64 // the lines left out since the last that was logged
}

func newRateLimit() *rateLimit {
	return &rateLimit{Limiter: rate.NewLimiter(warningsPerSecond, warningsPerSecond)}
}
