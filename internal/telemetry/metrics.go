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
	// A series must exist before its first event, or a rate misses that event.
	counter := func(name, unit, description string, series ...metric.AddOption) metric.Int64Counter {
		c, e := meter.Int64Counter(name, metric.WithUnit(unit), metric.WithDescription(description))
		if err = errors.Join(err, e); e == nil {
			for _, labelled := range series {
				c.Add(context.Background(), 0, labelled)
			}
		}
		return c
	}
	unlabelled := metric.WithAttributes()
	histogram := func(name string, buckets []float64, description string) metric.Float64Histogram {
		h, e := meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(description),
			metric.WithExplicitBucketBoundaries(buckets...))
		err = errors.Join(err, e)
		return h
	}
	*in = instruments{
		events: counter("streamer.events", "{event}", "Events that this instance has read and committed.",
			labels("type", event.ChipArrived, event.TestCompleted, event.TestFailed, event.TestExpired)...),
		skipped:   counter("streamer.messages.skipped", "{message}", "Empty messages and tombstones.", unlabelled),
		forwarded: counter("streamer.forwarded", "{event}", "Events sent to their home shard.", unlabelled),
		decisions: counter("streamer.decisions", "{decision}", "Decisions and notices that this instance has published.",
			labels("type", event.TestRequested, event.TestAssigned, event.ChipCertified, event.LotFailed,
				event.ResultDisputed, event.ResultContradicted, event.CertificateRevoked, event.TestOverdue)...),
		rejected: counter("streamer.rejections", "{event}", "Rejections that this instance has published.",
			labels("reason", event.Malformed, event.UnknownType, event.InvalidField, event.SettingsConflict, event.Full, event.Closed, event.OverLimit)...),
		saved: counter("streamer.tests.saved", "{test}", "Tests that a full scan could have needed beyond an early stop.", unlabelled),

		certificates: counter("streamer.certificates", "{certificate}", "Certificates published, by whether they rest on a proof or on a sample.",
			labels("basis", basis(0), basis(1))...),
		contradictions: counter("streamer.contradictions", "{result}", "Results that contradict a certificate or a grade.",
			beforeCertificate, afterCertificate),
		crossChecks: counter("streamer.cross_checks", "{test}", "Tests requested because a result accuses the chip to be certified.", unlabelled),
		confirmations: counter("streamer.confirmations", "{test}", "Tests requested to confirm a candidate that nothing accuses.",
			labels(purposeField, forSupport, forControl)...),
		unconfirmed: counter("streamer.certificates.unconfirmed", "{certificate}", "Certificates published with confirmed: false.", unlabelled),
		revocations: counter("streamer.revocations", "{certificate}", "Certificates revoked, by reason.",
			labels("reason", event.Corrected, event.Refuted, event.Recalled, noReason)...),

		consumed:   counter(messagingconv.ClientConsumedMessages{}.Name(), "{message}", "Messages that this instance has read and committed."),
		sent:       counter(messagingconv.ClientSentMessages{}.Name(), "{message}", "Messages given to a broker, in failed attempts too."),
		processing: histogram(messagingconv.ProcessDuration{}.Name(), softwareSeconds, "Time from reading a batch of messages to its commit."),
		sending:    histogram(messagingconv.ClientOperationDuration{}.Name(), softwareSeconds, "Time that a broker takes to acknowledge a batch."),
		posting:    histogram("http.client.request.duration", softwareSeconds, "Time that a webhook takes to answer."),

		commit:  histogram("streamer.commit.duration", softwareSeconds, "Time to write and sync one batch."),
		latency: histogram("streamer.decision.latency", softwareSeconds, "Time from reading an event to the broker's acknowledgement of a decision."),
		jigWait: histogram("streamer.jig.wait", jigSeconds, "Time from requesting a test to reading its result."),
	}
	return err
}

func label[T ~string](key string, value T) metric.MeasurementOption {
	return metric.WithAttributes(attribute.String(key, string(value)))
}

func labels[T ~string](key string, values ...T) (series []metric.AddOption) {
	for _, value := range values {
		series = append(series, label(key, value))
	}
	return series
}

// typeCounts counts by type within one batch, so that a counter is touched once for
// each type rather than once for each event.
type typeCounts map[event.Type]int64

// typeLabels are made once, since a quiet line commits each event alone.
var typeLabels = func() map[event.Type][]metric.AddOption {
	all := map[event.Type][]metric.AddOption{}
	for _, t := range slices.Concat(event.LineTypes(), event.DecisionTypes()) {
		all[t] = labels("type", t)
	}
	return all
}()

func (t typeCounts) flush(counter metric.Int64Counter) {
	for of, n := range t {
		options, known := typeLabels[of]
		if !known {
			options = labels("type", of)
		}
		counter.Add(context.Background(), n, options...)
	}
	clear(t)
}
