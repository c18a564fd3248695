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
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/contrib/exporters/autoexport"
	"go.opentelemetry.io/otel"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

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

// Start makes the providers. It waits for no collector.
func Start(ctx context.Context, version, instance string, log *slog.Logger) (*Exporters, error) {
	otel.SetErrorHandler(sparingly(log))
	res, err := resource.New(ctx,
		resource.WithAttributes(semconv.ServiceName("bce-streamer"), semconv.ServiceVersion(version), semconv.ServiceInstanceID(instance)),
		resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	e := &Exporters{}
	if err := e.startMetrics(ctx, res); err != nil {
		return nil, fmt.Errorf("OTEL_* settings for metrics: %w", err)
	}
	if err := e.startTraces(ctx, res); err != nil {
		e.Close()
		return nil, fmt.Errorf("OTEL_* settings for traces: %w", err)
	}
	if p := os.Getenv("OTEL_PROPAGATORS"); p != "" && !strings.Contains(p, "tracecontext") {
		log.Warn("OTEL_PROPAGATORS is not followed: messages carry W3C trace context only")
	}
	return e, nil
}

// wanted reports whether the environment asks for a signal to be exported. Left
// to itself, autoexport would send to a default address.
func wanted(signal string) bool {
	if strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true") {
		return false
	}
	if exporter := os.Getenv("OTEL_" + signal + "_EXPORTER"); exporter != "" {
		return exporter != "none"
	}
	return os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT") != "" || os.Getenv("OTEL_EXPORTER_OTLP_"+signal+"_ENDPOINT") != ""
}

func (e *Exporters) startMetrics(ctx context.Context, res *resource.Resource) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	scraped, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
	if err != nil {
		return err
	}
	options := []sdkmetric.Option{sdkmetric.WithResource(res), sdkmetric.WithReader(scraped)}
	if wanted("METRICS") {
		pushed, err := autoexport.NewMetricReader(ctx)
		if err != nil {
			return err
		}
		options = append(options, sdkmetric.WithReader(pushed))
	}
	e.meters = sdkmetric.NewMeterProvider(options...)
	e.Config.Meter = e.meters.Meter(telemetry.Scope)
	e.Metrics = promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
	return nil
}

func (e *Exporters) startTraces(ctx context.Context, res *resource.Resource) (err error) {
	if !wanted("TRACES") {
		return nil
	}
	if e.Config.Sampler, err = sampler(os.Getenv("OTEL_TRACES_SAMPLER"), os.Getenv("OTEL_TRACES_SAMPLER_ARG")); err != nil {
		return err
	}
	exporter, err := autoexport.NewSpanExporter(ctx)
	if err != nil {
		return err
	}
	var batching []sdktrace.BatchSpanProcessorOption
	if os.Getenv("OTEL_BSP_MAX_QUEUE_SIZE") == "" {
		batching = append(batching, sdktrace.WithMaxQueueSize(spanQueue))
	}
	if os.Getenv("OTEL_BSP_SCHEDULE_DELAY") == "" {
		batching = append(batching, sdktrace.WithBatchTimeout(spanDelay))
	}
	e.traces = sdktrace.NewTracerProvider(sdktrace.WithResource(res), sdktrace.WithBatcher(exporter, batching...),
		sdktrace.WithSampler(sdktrace.AlwaysSample()), sdktrace.WithIDGenerator(telemetry.IDs))
	e.Config.Tracer = e.traces.Tracer(telemetry.Scope)
	return nil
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

// sparingly logs at most one export error a minute.
func sparingly(log *slog.Logger) otel.ErrorHandlerFunc {
	var logged atomic.Int64
	return func(err error) {
		if minute := time.Now().Unix() / 60; logged.Swap(minute) != minute {
			log.Warn("cannot export telemetry; decisions are not affected", "error", err)
		}
	}
}
