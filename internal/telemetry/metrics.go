package telemetry

import (
	"context"
	"errors"
	"slices"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/semconv/v1.45.0/messagingconv"

	"example.com/bcestream/event"
)

// instruments count work as it happens. No label holds a lot or a chip.
type instruments struct {
	events, skipped, forwarded, decisions, rejected, saved metric.Int64Counter
	certificates, contradictions, crossChecks              metric.Int64Counter
	confirmations, unconfirmed, revocations                metric.Int64Counter
	commit, latency, jigWait                               metric.Float64Histogram

	// Those of the semantic conventions.
	consumed, sent               metric.Int64Counter
	processing, sending, posting metric.Float64Histogram
}

var (
	softwareSeconds = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60}
	jigSeconds      = []float64{.01, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600}
)

var beforeCertificate, afterCertificate = label("stage", "before_certificate"), label("stage", "after_certificate")

// noReason labels the revocation in a lot from before rules 3.
const noReason event.Reason = "unstated"

func (in *instruments) create(meter metric.Meter) (err error) {
	counter := func(name, unit, description string) metric.Int64Counter {
		c, e := meter.Int64Counter(name, metric.WithUnit(unit), metric.WithDescription(description))
		err = errors.Join(err, e)
		return c
	}
	histogram := func(name string, buckets []float64, description string) metric.Float64Histogram {
		h, e := meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(description),
			metric.WithExplicitBucketBoundaries(buckets...))
		err = errors.Join(err, e)
		return h
	}
	*in = instruments{
		events:    counter("streamer.events", "{event}", "Events that this instance has read and committed."),
		skipped:   counter("streamer.messages.skipped", "{message}", "Empty messages and tombstones."),
		forwarded: counter("streamer.forwarded", "{event}", "Events sent to their home shard."),
		decisions: counter("streamer.decisions", "{decision}", "Decisions and notices that this instance has published."),
		rejected:  counter("streamer.rejections", "{event}", "Rejections that this instance has published."),
		saved:     counter("streamer.tests.saved", "{test}", "Tests that a full scan could have needed beyond an early stop."),

		certificates:   counter("streamer.certificates", "{certificate}", "Certificates published, by whether they rest on a proof or on a sample."),
		contradictions: counter("streamer.contradictions", "{result}", "Results that contradict a certificate or a grade."),
		crossChecks:    counter("streamer.cross_checks", "{test}", "Tests requested because a result accuses the chip to be certified."),
		confirmations:  counter("streamer.confirmations", "{test}", "Tests requested to confirm a candidate that nothing accuses."),
		unconfirmed:    counter("streamer.certificates.unconfirmed", "{certificate}", "Certificates published with confirmed: false."),
		revocations:    counter("streamer.revocations", "{certificate}", "Certificates revoked, by reason."),

		consumed:   counter(messagingconv.ClientConsumedMessages{}.Name(), "{message}", "Messages that this instance has read and committed."),
		sent:       counter(messagingconv.ClientSentMessages{}.Name(), "{message}", "Messages given to a broker, in failed attempts too."),
		processing: histogram(messagingconv.ProcessDuration{}.Name(), softwareSeconds, "Time from reading a batch of messages to its commit."),
		sending:    histogram(messagingconv.ClientOperationDuration{}.Name(), softwareSeconds, "Time that a broker takes to acknowledge a batch."),
		posting:    histogram("http.client.request.duration", softwareSeconds, "Time that a webhook takes to answer."),

		commit:  histogram("streamer.commit.duration", softwareSeconds, "Time to write and sync one batch."),
		latency: histogram("streamer.decision.latency", softwareSeconds, "Time from reading an event to the broker's acknowledgement of a decision."),
		jigWait: histogram("streamer.jig.wait", jigSeconds, "Time from requesting a test to reading its result."),
	}
	if err != nil {
		return err
	}

	// A series must exist before its first event, or a rate misses that event.
	ctx := context.Background()
	in.saved.Add(ctx, 0)
	in.skipped.Add(ctx, 0)
	in.forwarded.Add(ctx, 0)
	in.crossChecks.Add(ctx, 0)
	in.unconfirmed.Add(ctx, 0)
	in.confirmations.Add(ctx, 0, label(purposeField, forSupport))
	in.confirmations.Add(ctx, 0, label(purposeField, forControl))
	for _, r := range []event.Reason{event.Corrected, event.Refuted, event.Recalled, noReason} {
		in.revocations.Add(ctx, 0, label("reason", r))
	}
	in.contradictions.Add(ctx, 0, beforeCertificate)
	in.contradictions.Add(ctx, 0, afterCertificate)
	in.certificates.Add(ctx, 0, label("basis", basis(0)))
	in.certificates.Add(ctx, 0, label("basis", basis(1)))
	for _, t := range []event.Type{event.ChipArrived, event.TestCompleted, event.TestFailed, event.TestExpired} {
		in.events.Add(ctx, 0, label("type", t))
	}
	for _, t := range []event.Type{
		event.TestRequested, event.TestAssigned, event.ChipCertified, event.LotFailed, event.ResultDisputed, event.ResultContradicted,
		event.CertificateRevoked, event.TestOverdue,
	} {
		in.decisions.Add(ctx, 0, label("type", t))
	}
	for _, r := range []event.Reason{
		event.Malformed, event.UnknownType, event.InvalidField, event.SettingsConflict, event.Full, event.Closed, event.OverLimit,
	} {
		in.rejected.Add(ctx, 0, label("reason", r))
	}
	return nil
}

func label[T ~string](key string, value T) metric.MeasurementOption {
	return metric.WithAttributes(attribute.String(key, string(value)))
}

// typeCounts counts by type within one batch, so that a counter is touched once for
// each type rather than once for each event.
type typeCounts map[event.Type]int64

// typeLabels are made once, since a quiet line commits each event alone.
var typeLabels = func() map[event.Type][]metric.AddOption {
	labels := map[event.Type][]metric.AddOption{}
	for _, t := range slices.Concat(event.LineTypes(), event.DecisionTypes()) {
		labels[t] = []metric.AddOption{label("type", t)}
	}
	return labels
}()

func (t typeCounts) flush(counter metric.Int64Counter) {
	for of, n := range t {
		options, known := typeLabels[of]
		if !known {
			options = []metric.AddOption{label("type", of)}
		}
		counter.Add(context.Background(), n, options...)
	}
	clear(t)
}
