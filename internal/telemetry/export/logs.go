package export

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/contrib/bridges/otelslog"
	"go.opentelemetry.io/otel"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/trace"

	"example.com/bcestream/internal/telemetry"
)

const (
	// maxEarlyLines bounds the lines that wait for Start.
	maxEarlyLines = 256
	// logFlushTime bounds what a dead collector adds to a shutdown, after flushTime.
	logFlushTime = time.Second
)

// Logs copies the service's log to the exporters. It outlives the other providers,
// since the lines of a start and of a stop matter most.
type Logs struct {
	// Log is the log to use. A line that is given a span's context is joined to that span.
	Log *slog.Logger

	local    *slog.Logger // exports nothing
	version  string
	settings settings
	start    sync.Once
	sdk      *sdklog.LoggerProvider // nil until started

	mu     sync.Mutex
	bridge slog.Handler  // nil until started
	early  []slog.Record // the lines that wait for the bridge
}

// NewLogs adds to local what the variables ask for. Lines are exported from Start on,
// the earlier ones too: only the data folder knows the instance that they must name.
func NewLogs(local *slog.Logger, version string) *Logs {
	l := &Logs{local: local, version: version, settings: readSettings()}
	l.Log = slog.New(tee{Handler: local.Handler(), logs: l})
	return l
}

func (l *Logs) isExported() bool { return len(l.settings.logs.exporters) > 0 }

func (l *Logs) startExport(ctx context.Context, res *resource.Resource) {
	l.start.Do(func() {
		options := []sdklog.LoggerProviderOption{sdklog.WithResource(res)}
		for _, exporter := range exporters(ctx, l.settings.logs, logExporter, l.local) {
			options = append(options, sdklog.WithProcessor(sdklog.NewBatchProcessor(exporter)))
		}
		l.sdk = sdklog.NewLoggerProvider(options...)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.bridge = otelslog.NewHandler(telemetry.Scope, otelslog.WithLoggerProvider(l.sdk))
		for _, line := range l.early {
			_ = l.bridge.Handle(context.Background(), line) // The bridge only queues the line.
		}
		l.early = nil
	})
}

// export sends a line with the attributes of its logger, or keeps it until there is a bridge.
func (l *Logs) export(ctx context.Context, r slog.Record, ofLogger []slog.Attr) {
	line := slog.NewRecord(r.Time, r.Level, strings.ToValidUTF8(r.Message, "\ufffd"), r.PC)
	for _, a := range slices.AppendSeq(slices.Clip(ofLogger), r.Attrs) {
		line.AddAttrs(printed(a))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bridge != nil {
		_ = l.bridge.Handle(ctx, line) // The bridge only queues the line.
	} else if len(l.early) < maxEarlyLines {
		l.early = append(l.early, line)
	}
}

// printed turns a value into the text that it prints as. The bridge would look inside it by
// reflection, past a String method that hides a secret. And OTLP refuses a whole batch for one
// text that is not UTF-8, such as a file's name.
func printed(a slog.Attr) slog.Attr {
	switch a.Value = a.Value.Resolve(); a.Value.Kind() {
	case slog.KindAny, slog.KindString, slog.KindGroup:
		return slog.String(a.Key, strings.ToValidUTF8(fmt.Sprint(a.Value), "\ufffd"))
	}
	return a
}

// Close sends what is queued, for a bounded time. fault, unless nil, is what has ended the
// service. It is only exported, since the command prints it.
func (l *Logs) Close(fault error) {
	if !l.isExported() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), logFlushTime)
	defer cancel()
	// The service may have ended before Start.
	quietly(l.local, func() { l.startExport(ctx, newResource(ctx, l.version, "")) })
	if fault != nil {
		l.export(ctx, slog.NewRecord(time.Now(), slog.LevelError, fault.Error(), 0), nil)
	}
	if err := l.sdk.Shutdown(ctx); err != nil {
		otel.Handle(err)
	}
}

// tee writes each line of the local log's level to that log, and exports it.
type tee struct {
	slog.Handler
	logs       *Logs
	attributes []slog.Attr // of WithAttrs; they are exported without their groups
}

func (t tee) Handle(ctx context.Context, r slog.Record) error {
	if t.logs.isExported() {
		t.logs.export(ctx, r, t.attributes)
	}
	if span := trace.SpanContextFromContext(ctx); span.IsValid() {
		r = r.Clone()
		r.AddAttrs(slog.String("trace_id", span.TraceID().String()), slog.String("span_id", span.SpanID().String()))
	}
	return t.Handler.Handle(ctx, r)
}

func (t tee) WithAttrs(more []slog.Attr) slog.Handler {
	return tee{t.Handler.WithAttrs(more), t.logs, slices.Concat(t.attributes, more)}
}

func (t tee) WithGroup(name string) slog.Handler {
	return tee{t.Handler.WithGroup(name), t.logs, t.attributes}
}
