package export

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// settings are what the OTEL_* variables ask for. As the specification
// prescribes, names have no case, and a wrong value gives a warning and is ignored.
type settings struct {
	traces, metrics, logs signal
	sampler               sdktrace.Sampler
	warnings              []string
}

// signal says where traces, metrics or logs go.
type signal struct {
	name      string
	exporters []string
	protocol  string // of the otlp exporter
}

// Warnings describes each OTEL_* variable that Start would not follow.
func Warnings() []string { return readSettings().warnings }

func readSettings() (s settings) {
	if word("OTEL_SDK_DISABLED") == "true" {
		return s
	}
	s.traces = s.readSignal("TRACES", "http/protobuf", "grpc", "http/json")
	s.metrics = s.readSignal("METRICS", "http/protobuf", "grpc")
	s.logs = s.readSignal("LOGS", "http/protobuf", "grpc")
	s.sampler = s.readSampler()
	if _, err := resource.New(context.Background(), resource.WithFromEnv()); err != nil {
		s.warn("OTEL_RESOURCE_ATTRIBUTES has an entry that is not key=value, or a stray comma; the other entries are used")
	}
	if p := word("OTEL_PROPAGATORS"); p != "" && !strings.Contains(p, "tracecontext") {
		s.warn("OTEL_PROPAGATORS is not followed: messages carry W3C trace context only")
	}
	return s
}

func word(variable string) string { return strings.ToLower(strings.TrimSpace(os.Getenv(variable))) }

func (s *settings) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(s.warnings, text) {
		s.warnings = append(s.warnings, text)
	}
}

// otlpVariable names the variable that applies to a signal: its own if that is
// set, or else the one for all signals.
func otlpVariable(name, setting string) string {
	if own := "OTEL_EXPORTER_OTLP_" + name + "_" + setting; word(own) != "" {
		return own
	}
	return "OTEL_EXPORTER_OTLP_" + setting
}

// readSignal takes the protocols that the signal has, with the default first.
func (s *settings) readSignal(name string, protocols ...string) (to signal) {
	to.name = strings.ToLower(name)
	variable, none := "OTEL_"+name+"_EXPORTER", false
	for exporter := range strings.SplitSeq(word(variable), ",") {
		switch exporter = strings.TrimSpace(exporter); {
		case exporter == "" || slices.Contains(to.exporters, exporter):
		case exporter == "none":
			none = true
		case exporter == "otlp" || exporter == "console":
			to.exporters = append(to.exporters, exporter)
		default:
			s.warn("%s has %q, which is ignored; use otlp, console or none", variable, exporter)
		}
	}
	// Nothing is sent to a default address unless the otlp exporter is named.
	endpoint := otlpVariable(name, "ENDPOINT")
	if len(to.exporters) == 0 && !none && word(endpoint) != "" {
		to.exporters = []string{"otlp"}
	}
	if !slices.Contains(to.exporters, "otlp") {
		return to
	}
	variable = otlpVariable(name, "PROTOCOL")
	if to.protocol = cmp.Or(word(variable), protocols[0]); !slices.Contains(protocols, to.protocol) {
		s.warn("%s is %q, which is not supported for %s; %s is used", variable, to.protocol, to.name, protocols[0])
		to.protocol = protocols[0]
	}
	if address := word(endpoint); address != "" && !strings.Contains(address, "://") {
		s.warn("%s does not start with http:// or https://, so the collector may not be reached", endpoint)
	}
	return to
}

// readSampler reads OTEL_TRACES_SAMPLER and its argument. The SDK reads them too,
// but keeps the result to itself, and intake must know before any span is made.
func (s *settings) readSampler() sdktrace.Sampler {
	name := cmp.Or(word("OTEL_TRACES_SAMPLER"), "parentbased_always_on")
	rootName, parentBased := strings.CutPrefix(name, "parentbased_")
	root := sdktrace.AlwaysSample()
	switch rootName {
	case "always_on":
	case "always_off":
		root = sdktrace.NeverSample()
	case "traceidratio":
		argument := cmp.Or(word("OTEL_TRACES_SAMPLER_ARG"), "1")
		if ratio, err := strconv.ParseFloat(argument, 64); err == nil && ratio >= 0 && ratio <= 1 {
			root = sdktrace.TraceIDRatioBased(ratio)
		} else {
			s.warn("OTEL_TRACES_SAMPLER_ARG is %q, which is ignored, so every lot is traced; give a share from 0 to 1", argument)
		}
	default:
		s.warn("OTEL_TRACES_SAMPLER is %q, which is ignored; use always_on, always_off or traceidratio, "+
			"with or without parentbased_ before it", name)
		parentBased = true
	}
	if parentBased {
		return sdktrace.ParentBased(root)
	}
	return root
}
