package export

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/contrib/bridges/otelslog"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/log"
	"go.opentelemetry.io/otel/log/embedded"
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

	local   *slog.Logger // exports nothing
	version string
	queue   earlyQueue
	start   sync.Once
	sdk     *sdklog.LoggerProvider // nil until started
}

// NewLogs adds to local what the variables ask for. Lines are exported from Start on,
// the earlier ones too: only the data folder knows the instance that they must name.
func NewLogs(local *slog.Logger, version string) *Logs {
	l, both := &Logs{local: local, version: version}, tee{Handler: local.Handler()}
	if len(readSettings().logs.exporters) > 0 {
		both.exported = otelslog.NewHandler(telemetry.Scope, otelslog.WithLoggerProvider(&l.queue))
	}
	l.Log = slog.New(both)
	return l
}

func (l *Logs) startExport(ctx context.Context, to signal, res *resource.Resource) {
	l.start.Do(func() {
		options := []sdklog.LoggerProviderOption{sdklog.WithResource(res)}
		for _, name := range to.exporters {
			if exporter, err := logExporter(ctx, name, to.protocol); err != nil {
				l.local.Warn("cannot export logs; check the OTEL_* variables", "exporter", name, "error", err)
			} else {
				options = append(options, sdklog.WithProcessor(sdklog.NewBatchProcessor(exporter)))
			}
		}
		l.sdk = sdklog.NewLoggerProvider(options...)
		l.queue.open(l.sdk.Logger(telemetry.Scope))
	})
}

// Close sends what is queued, for a bounded time. fault, unless nil, is what has ended the
// service. It is only exported, since the command prints it.
func (l *Logs) Close(fault error) {
	exported := l.Log.Handler().(tee).exported
	if exported == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), logFlushTime)
	defer cancel()
	// The service may have ended before Start.
	quietly(l.local, func() { l.startExport(ctx, readSettings().logs, newResource(ctx, l.version, "")) })
	if fault != nil {
		_ = exported.Handle(ctx, asPrinted(slog.NewRecord(time.Now(), slog.LevelError, fault.Error(), 0))) // The bridge only queues it.
	}
	if err := l.sdk.Shutdown(ctx); err != nil {
		otel.Handle(err)
	}
}

// tee writes each line of the local log's level to both handlers.
type tee struct {
	slog.Handler
	exported slog.Handler // nil if logs are not exported
}

func (t tee) Handle(ctx context.Context, r slog.Record) error {
	if t.exported != nil {
		_ = t.exported.Handle(ctx, asPrinted(r)) // The bridge only queues the line.
	}
	if span := trace.SpanContextFromContext(ctx); span.IsValid() {
		r = r.Clone()
		r.AddAttrs(slog.String("trace_id", span.TraceID().String()), slog.String("span_id", span.SpanID().String()))
	}
	return t.Handler.Handle(ctx, r)
}

func (t tee) WithAttrs(attributes []slog.Attr) slog.Handler {
	if t.exported != nil {
		t.exported = t.exported.WithAttrs(printed(attributes))
	}
	return tee{t.Handler.WithAttrs(attributes), t.exported}
}

func (t tee) WithGroup(name string) slog.Handler {
	if t.exported != nil {
		t.exported = t.exported.WithGroup(name)
	}
	return tee{t.Handler.WithGroup(name), t.exported}
}

func asPrinted(r slog.Record) slog.Record {
	var attributes []slog.Attr
	r.Attrs(func(a slog.Attr) bool { attributes = append(attributes, a); return true })
	r = slog.NewRecord(r.Time, r.Level, strings.ToValidUTF8(r.Message, "\ufffd"), r.PC)
	r.AddAttrs(printed(attributes)...)
	return r
}

// printed turns values into the text that they print as. The bridge would look inside them by
// reflection, past a String method that hides a secret. And OTLP refuses a whole batch for one
// text that is not UTF-8, such as a file's name.
func printed(attributes []slog.Attr) []slog.Attr {
	out := make([]slog.Attr, len(attributes))
	for i, a := range attributes {
		switch v := a.Value.Resolve(); v.Kind() {
		case slog.KindAny, slog.KindString, slog.KindGroup:
			out[i] = slog.String(a.Key, strings.ToValidUTF8(fmt.Sprint(v), "\ufffd"))
		default:
			out[i] = slog.Attr{Key: a.Key, Value: v}
		}
	}
	return out
}

// earlyQueue is the bridge's provider and logger. It keeps lines until there is a real logger.
type earlyQueue struct {
	embedded.LoggerProvider

	mu    sync.Mutex
	lines []log.Record
	next  log.Logger
}

func (q *earlyQueue) Logger(string, ...log.LoggerOption) log.Logger { return queueLogger{queue: q} }

type queueLogger struct {
	embedded.Logger
	queue *earlyQueue
}

func (queueLogger) Enabled(context.Context, log.EnabledParameters) bool { return true }

func (l queueLogger) Emit(ctx context.Context, line log.Record) {
	q := l.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.next != nil {
		q.next.Emit(ctx, line)
	} else if len(q.lines) < maxEarlyLines {
		q.lines = append(q.lines, line)
	}
}

func (q *earlyQueue) open(next log.Logger) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, line := range q.lines {
		next.Emit(context.Background(), line)
	}
	q.lines, q.next = nil, next
}
