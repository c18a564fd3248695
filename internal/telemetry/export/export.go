// Package export sets OpenTelemetry up from the standard OTEL_* variables. With
// none set, it serves Prometheus metrics and sends nothing anywhere.
package export

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"golang.org/x/time/rate"

	"example.com/bcestream/internal/telemetry"
)

const (
	// Spans wait in a queue of this size, and are dropped when it is full, so a
	// slow collector never slows a decision.
	spanQueue = 16384
	// What is queued is lost in a crash, so it is sent sooner than by default.
	spanDelay = 500 * time.Millisecond
	// flushTime bounds what a dead collector adds to a shutdown.
	flushTime = 2 * time.Second
)

// Exporters holds the providers of a running service.
type Exporters struct {
	// Config has Tracer, Sampler and Meter filled in.
	Config  telemetry.Config
	Metrics http.Handler

	meters *sdkmetric.MeterProvider
	traces *sdktrace.TracerProvider // nil if tracing is off
}

// Start makes the providers, that of logs too. It waits for no collector, and no variable
// can make it fail: an exporter that cannot be made is logged and left out.
func Start(ctx context.Context, instance string, logs *Logs) (e *Exporters, err error) {
	e = &Exporters{}
	quietly(logs.local, func() {
		s, res := logs.settings, newResource(ctx, logs.version, instance)
		logs.startExport(ctx, res)
		if err = e.startMetrics(ctx, s.metrics, res, logs.local); err == nil {
			e.startTraces(ctx, s, res, logs.local)
		}
	})
	if err != nil {
		return nil, fmt.Errorf("metrics: %w", err)
	}
	return e, nil
}

// quietly drops the SDK's complaints while setUp runs. The SDK reads some variables again, and would
// repeat what Warnings says, or quote a header with a key in it. Later faults go to log.
func quietly(log *slog.Logger, setUp func()) {
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {}))
	defer otel.SetErrorHandler(sparingly(log))
	setUp()
}

func newResource(ctx context.Context, version, instance string) *resource.Resource {
	ours := []attribute.KeyValue{semconv.ServiceName("bce-streamer"), semconv.ServiceVersion(version)}
	if instance != "" {
		ours = append(ours, semconv.ServiceInstanceID(instance))
	}
	// After a malformed attribute the resource still holds all the others.
	res, _ := resource.New(ctx, resource.WithAttributes(ours...), resource.WithTelemetrySDK(), resource.WithFromEnv())
	return res
}

func (e *Exporters) startMetrics(ctx context.Context, to signal, res *resource.Resource, log *slog.Logger) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	scraped, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
	if err != nil {
		return err
	}
	e.Metrics = promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
	options := []sdkmetric.Option{sdkmetric.WithResource(res), sdkmetric.WithReader(scraped)}
	for _, exporter := range exporters(ctx, to, metricExporter, log) {
		options = append(options, sdkmetric.WithReader(sdkmetric.NewPeriodicReader(exporter)))
	}
	e.meters = sdkmetric.NewMeterProvider(options...)
	e.Config.Meter = e.meters.Meter(telemetry.Scope)
	return nil
}

func (e *Exporters) startTraces(ctx context.Context, s settings, res *resource.Resource, log *slog.Logger) {
	var batching []sdktrace.BatchSpanProcessorOption
	if os.Getenv("OTEL_BSP_MAX_QUEUE_SIZE") == "" {
		batching = append(batching, sdktrace.WithMaxQueueSize(spanQueue))
	}
	if os.Getenv("OTEL_BSP_SCHEDULE_DELAY") == "" {
		batching = append(batching, sdktrace.WithBatchTimeout(spanDelay))
	}
	var options []sdktrace.TracerProviderOption
	for _, exporter := range exporters(ctx, s.traces, spanExporter, log) {
		options = append(options, sdktrace.WithBatcher(exporter, batching...))
	}
	if len(options) == 0 {
		return
	}
	e.traces = sdktrace.NewTracerProvider(append(options, sdktrace.WithResource(res),
		sdktrace.WithSampler(sdktrace.AlwaysSample()), sdktrace.WithIDGenerator(telemetry.IDs))...)
	e.Config.Tracer, e.Config.Sampler = e.traces.Tracer(telemetry.Scope), s.sampler
}

// Close sends what is queued, for a bounded time.
func (e *Exporters) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTime)
	defer cancel()
	var err error
	if e.traces != nil {
		err = e.traces.Shutdown(ctx)
	}
	if err := errors.Join(err, e.meters.Shutdown(ctx)); err != nil {
		otel.Handle(err)
	}
}

// sparingly logs at most one export error a minute. Close cancels an export of metrics that is
// under way, and then makes its own, so that is no error. Over gRPC only the text shows it.
func sparingly(log *slog.Logger) otel.ErrorHandlerFunc {
	sometimes := rate.Sometimes{Interval: time.Minute}
	return func(err error) {
		if !strings.Contains(err.Error(), context.Canceled.Error()) {
			sometimes.Do(func() { log.Warn("cannot export telemetry; decisions are not affected", "error", err) })
		}
	}
}
