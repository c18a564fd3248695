package outbound

import (
	"fmt"
	"slices"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
)

// attributes are the members of every decision's CloudEvent.
var attributes = strings.Fields("specversion id source type subject time datacontenttype data")

// optionalAttributes are those that CloudEvents may have, and ours lack. A receiver's
// schema may ask for them, and null is then the right value.
var optionalAttributes = strings.Fields("dataschema traceparent tracestate partitionkey sequence")

var decisionTypes = slices.Sorted(slices.Values(event.DecisionTypes()))

// template compiles text over the output's decisions. It refuses an expression that
// is only a field which none of their types has, and so is always null. One that
// does more may allow for that, as data.reason ?? "ok" does, and gets a warning.
func (o *Output) template(source string) (*mapping.Template, error) {
	t, err := mapping.CompileTemplate(source)
	if err != nil {
		return nil, err
	}
	var fields []string
	for _, typ := range decisionTypes {
		if o.Takes(typ) {
			for _, f := range event.Fields(typ) {
				fields = append(fields, f.Name)
			}
		}
	}
	fields = slices.Compact(slices.Sorted(slices.Values(fields)))
	for _, e := range t.Expressions() {
		for _, path := range e.Reads() {
			if err = checkPath(path, fields); err == nil {
				continue
			}
			err = fmt.Errorf("%s: %w", strings.Join(path, "."), err)
			if e.Path() != nil && (path[0] != "body" || !slices.Contains(optionalAttributes, path[1])) {
				return nil, err
			}
			if warning := fmt.Sprintf("output %s: %v", o.name, err); !slices.Contains(o.warnings, warning) {
				o.warnings = append(o.warnings, warning)
			}
		}
	}
	return t, nil
}

// Warnings names the fields that the output's expressions read, and that are always null.
func (o *Output) Warnings() []string { return o.warnings }

func checkPath(path mapping.Path, fields []string) error {
	if path[0] == "body" && len(path) > 1 {
		if path = path[1:]; !slices.Contains(attributes, path[0]) || path[0] != "data" && len(path) > 1 {
			return fmt.Errorf("a decision's CloudEvent has no such field; it has %s", strings.Join(attributes, ", "))
		}
	}
	if path[0] == "data" && (len(path) > 2 || len(path) == 2 && !slices.Contains(fields, path[1])) {
		return fmt.Errorf("no decision of this output's types has such a field; they have %s", strings.Join(fields, ", "))
	}
	return nil
}
