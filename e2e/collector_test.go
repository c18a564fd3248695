package e2e

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	collectlogs "go.opentelemetry.io/proto/otlp/collector/logs/v1"
	collectmetrics "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	collecttraces "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	common "go.opentelemetry.io/proto/otlp/common/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"example.com/bcestream/internal/testkit/proctest"
)

// collector receives real OTLP.
type collector struct {
	collecttraces.UnimplementedTraceServiceServer
	env []string // points a service at it

	mu      sync.Mutex
	spans   []span
	metrics []string
	lines   []span // of the log: the name is the message, and the id that of the span
	raw     []byte // all that came over HTTP
}

type span struct {
	name, trace, id, parent string
	fault                   string
	links                   []string // span ids
	attributes              map[string]string
}

func startCollector(t *testing.T, protocol string) *collector {
	c := &collector{env: []string{"OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol, "OTEL_BSP_SCHEDULE_DELAY=20", "OTEL_BLRP_SCHEDULE_DELAY=20", "OTEL_METRIC_EXPORT_INTERVAL=200"}}
	if protocol != "grpc" {
		server := httptest.NewServer(c)
		t.Cleanup(server.Close)
		c.env = append(c.env, "OTEL_EXPORTER_OTLP_ENDPOINT="+server.URL)
		return c
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server := grpc.NewServer()
	collecttraces.RegisterTraceServiceServer(server, c)
	collectmetrics.RegisterMetricsServiceServer(server, metricsService{collector: c})
	collectlogs.RegisterLogsServiceServer(server, logsService{collector: c})
	go server.Serve(listener) //nolint:errcheck // It ends with Stop.
	t.Cleanup(server.Stop)
	c.env = append(c.env, "OTEL_EXPORTER_OTLP_ENDPOINT=http://"+listener.Addr().String())
	return c
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	var traces collecttraces.ExportTraceServiceRequest
	var metrics collectmetrics.ExportMetricsServiceRequest
	var logs collectlogs.ExportLogsServiceRequest
	c.mu.Lock()
	c.raw = append(c.raw, body...)
	c.mu.Unlock()
	switch {
	case r.URL.Path == "/v1/logs" && proto.Unmarshal(body, &logs) == nil:
		_, _ = logsService{collector: c}.Export(r.Context(), &logs)
	case r.URL.Path == "/v1/traces" && proto.Unmarshal(body, &traces) == nil:
		_, _ = c.Export(r.Context(), &traces)
	case r.URL.Path == "/v1/metrics" && proto.Unmarshal(body, &metrics) == nil:
		_, _ = metricsService{collector: c}.Export(r.Context(), &metrics)
	default:
		http.Error(w, "not OTLP", http.StatusBadRequest)
	}
}

func (c *collector) Export(_ context.Context, r *collecttraces.ExportTraceServiceRequest) (*collecttraces.ExportTraceServiceResponse, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range r.ResourceSpans {
		for _, scope := range resource.ScopeSpans {
			for _, s := range scope.Spans {
				got := span{
					name: s.Name, trace: hex.EncodeToString(s.TraceId), id: hex.EncodeToString(s.SpanId),
					parent: hex.EncodeToString(s.ParentSpanId), attributes: asText(s.Attributes), fault: s.Status.GetMessage(),
				}
				for _, link := range s.Links {
					got.links = append(got.links, hex.EncodeToString(link.SpanId))
				}
				c.spans = append(c.spans, got)
			}
		}
	}
	return &collecttraces.ExportTraceServiceResponse{}, nil
}

func asText(attributes []*common.KeyValue) map[string]string {
	texts := map[string]string{}
	for _, a := range attributes {
		if texts[a.Key] = a.Value.GetStringValue(); texts[a.Key] == "" {
			texts[a.Key] = fmt.Sprint(a.Value.GetIntValue())
		}
		if x := a.Value.GetDoubleValue(); x != 0 {
			texts[a.Key] = fmt.Sprint(x)
		}
	}
	return texts
}

type logsService struct {
	collectlogs.UnimplementedLogsServiceServer
	collector *collector
}

func (l logsService) Export(_ context.Context, r *collectlogs.ExportLogsServiceRequest) (*collectlogs.ExportLogsServiceResponse, error) {
	l.collector.mu.Lock()
	defer l.collector.mu.Unlock()
	for _, resource := range r.ResourceLogs {
		for _, scope := range resource.ScopeLogs {
			for _, line := range scope.LogRecords {
				l.collector.lines = append(l.collector.lines, span{
					name: line.Body.GetStringValue(), trace: hex.EncodeToString(line.TraceId), id: hex.EncodeToString(line.SpanId),
					attributes: asText(slices.Concat(resource.Resource.Attributes, line.Attributes)),
				})
			}
		}
	}
	return &collectlogs.ExportLogsServiceResponse{}, nil
}

type metricsService struct {
	collectmetrics.UnimplementedMetricsServiceServer
	collector *collector
}

func (m metricsService) Export(_ context.Context, r *collectmetrics.ExportMetricsServiceRequest) (*collectmetrics.ExportMetricsServiceResponse, error) {
	m.collector.mu.Lock()
	defer m.collector.mu.Unlock()
	m.collector.metrics = nil
	for _, resource := range r.ResourceMetrics {
		for _, scope := range resource.ScopeMetrics {
			for _, metric := range scope.Metrics {
				m.collector.metrics = append(m.collector.metrics, metric.Name)
			}
		}
	}
	return &collectmetrics.ExportMetricsServiceResponse{}, nil
}

func (c *collector) all() []span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.spans)
}

// await returns the span with a name and these attributes, given as key, value.
func (c *collector) await(t *testing.T, name string, attributes ...string) span {
	t.Helper()
	return awaitAmong(t, c.all, name, attributes)
}

// awaitLine does the same for a line of the log.
func (c *collector) awaitLine(t *testing.T, message string, attributes ...string) span {
	t.Helper()
	return awaitAmong(t, c.log, message, attributes)
}

func (c *collector) log() []span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.lines)
}

func awaitAmong(t *testing.T, all func() []span, name string, attributes []string) (found span) {
	t.Helper()
	proctest.Eventually(t, func() error {
		for _, found = range all() {
			matches := found.name == name
			for pair := range slices.Chunk(attributes, 2) {
				matches = matches && found.attributes[pair[0]] == pair[1]
			}
			if matches {
				return nil
			}
		}
		return fmt.Errorf("no %s with %v among %v", name, attributes, all())
	})
	return found
}

// ancestry returns the names from a span up to its root, or to a missing parent.
func (c *collector) ancestry(s span) []string {
	all := c.all()
	i := slices.IndexFunc(all, func(p span) bool { return p.id == s.parent && p.trace == s.trace })
	if i < 0 {
		return []string{s.name}
	}
	return append([]string{s.name}, c.ancestry(all[i])...)
}
