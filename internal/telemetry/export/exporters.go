package export

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"os"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/exporters/stdout/stdoutmetric"
	"go.opentelemetry.io/otel/exporters/stdout/stdouttrace"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"example.com/bcestream/internal/report/terminal"
)

// Each OTLP exporter reads its own address, headers and certificates from the environment.

func spanExporter(ctx context.Context, name, protocol string) (sdktrace.SpanExporter, error) {
	switch {
	case name == "console":
		return stdouttrace.New(stdouttrace.WithWriter(terminal.SafeJSON(os.Stdout)))
	case protocol == "grpc":
		return otlptracegrpc.New(ctx)
	case protocol == "http/json":
		return otlptracehttp.New(ctx, otlptracehttp.WithEncoding(otlptracehttp.EncodingJSON))
	}
	return otlptracehttp.New(ctx)
}

func metricExporter(ctx context.Context, name, protocol string) (sdkmetric.Exporter, error) {
	switch {
	case name == "console":
		return stdoutmetric.New(stdoutmetric.WithWriter(terminal.SafeJSON(os.Stdout)))
	case protocol == "grpc":
		return otlpmetricgrpc.New(ctx)
	}
	return otlpmetrichttp.New(ctx)
}

// servePrometheus serves /metrics a second time, at the address that the
// specification gives the prometheus exporter.
func servePrometheus(metrics http.Handler) (stop func(), err error) {
	host, port := cmp.Or(word("OTEL_EXPORTER_PROMETHEUS_HOST"), "localhost"), cmp.Or(word("OTEL_EXPORTER_PROMETHEUS_PORT"), "9464")
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.Handle("/metrics", metrics)
	server := &http.Server{Handler: routes, ReadTimeout: 5 * time.Second, WriteTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		_ = server.Serve(listener) // It returns when the server is closed.
	}()
	return func() { _ = server.Close(); <-stopped }, nil
}
