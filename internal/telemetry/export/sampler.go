package export

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// sampler reads OTEL_TRACES_SAMPLER and its argument. The SDK reads them too, but
// keeps the result to itself, and intake must know before any span is made.
func sampler(name, argument string) (sdktrace.Sampler, error) {
	name = cmp.Or(strings.ToLower(strings.TrimSpace(name)), "parentbased_always_on")
	rootName, parentBased := strings.CutPrefix(name, "parentbased_")
	var root sdktrace.Sampler
	switch rootName {
	case "always_on":
		root = sdktrace.AlwaysSample()
	case "always_off":
		root = sdktrace.NeverSample()
	case "traceidratio":
		ratio, err := strconv.ParseFloat(cmp.Or(strings.TrimSpace(argument), "1"), 64)
		if err != nil || !(ratio >= 0 && ratio <= 1) {
			return nil, fmt.Errorf("OTEL_TRACES_SAMPLER_ARG is %q; give a share from 0 to 1", argument)
		}
		root = sdktrace.TraceIDRatioBased(ratio)
	default:
		return nil, fmt.Errorf("OTEL_TRACES_SAMPLER is %q; use always_on, always_off or traceidratio, "+
			"with or without parentbased_ before it", name)
	}
	if parentBased {
		return sdktrace.ParentBased(root), nil
	}
	return root, nil
}
