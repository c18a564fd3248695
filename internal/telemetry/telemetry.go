// Package telemetry turns a shard's work into spans, metrics and log lines.
//
// Spans are not made while deciding. Intake describes them, with ids that follow
// from the log, and stores the description beside the decision in the outbox;
// they are emitted when the decision is published. So a crash between commit and
// publish keeps the trace whole, and an instance that finds a decision already
// published, such as a standby, emits nothing for it.
package telemetry

import (
	"log/slog"

	"go.opentelemetry.io/otel/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Scope is the instrumentation scope of every span and metric.
const Scope = "example.com/bcestream"

// Config says where telemetry goes.
type Config struct {
	// Tracer is nil if tracing is off. Its provider must use IDs and sample every
	// span: Sampler is asked at intake.
	Tracer  trace.Tracer
	Sampler sdktrace.Sampler
	Meter   metric.Meter
	Log     *slog.Logger

	System string // "nats" or "kafka"
	Prefix string
}

// Telemetry is shared by the shards of a service.
type Telemetry struct {
	Config
	instruments
	causes *causes // nil if tracing is off
	// Failed tests and ignored settings have a limit of their own, so that a dead
	// socket or a wrong template cannot hide a revocation.
	warnings, frequent *rateLimit
}

// New creates the instruments.
func New(config Config) (*Telemetry, error) {
	t := &Telemetry{Config: config, warnings: newRateLimit(), frequent: newRateLimit()}
	if config.Tracer != nil {
		t.causes = &causes{}
	}
	return t, t.create(config.Meter)
}
