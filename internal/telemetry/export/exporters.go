package export

import (
	"context"
	"log/slog"
	"os"

	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploggrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploghttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/exporters/stdout/stdoutlog"
	"go.opentelemetry.io/otel/exporters/stdout/stdoutmetric"
	"go.opentelemetry.io/otel/exporters/stdout/stdouttrace"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"example.com/bcestream/internal/report/terminal"
)

// exporters makes those of a signal. One that cannot be made is logged and left out.
func exporters[E any](ctx context.Context, to signal, create func(ctx context.Context, name, protocol string) (E, error), log *slog.Logger) (made []E) {
	for _, name := range to.exporters {
		if exporter, err := create(ctx, name, to.protocol); err != nil {
			log.Warn("cannot export "+to.name+"; check the OTEL_* variables", "exporter", name, "error", err)
		} else {
			made = append(made, exporter)
		}
	}
	return made
}

// Each OTLP exporter reads its own address, headers and certificates from the environment.
// Contrib's autoexport does not choose them, since its console exporters would write a chip's
// id to a terminal unescaped, and it knows neither a list of exporters nor http/json.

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

func logExporter(ctx context.Context, name, protocol string) (sdklog.Exporter, error) {
	switch {
	case name == "console":
		return stdoutlog.New(stdoutlog.WithWriter(terminal.SafeJSON(os.Stdout)))
	case protocol == "grpc":
		return otlploggrpc.New(ctx)
	}
	return otlploghttp.New(ctx)
}
