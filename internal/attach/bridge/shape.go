package bridge

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
)

// emit is an event to make.
type emit struct {
	typ       event.Type
	fields    []field
	described string // for provenance.Origin
}

type field struct {
	name, source string
	kind         spelling.Kind
	use          mapping.Use
	required     bool
	template     *mapping.Template
}

// labelPrefix makes each of a lot's labels a field of its own, until appendJSON gathers them.
const labelPrefix = "labels."

func compileEmit(c config.Emit) (emit, error) {
	e := emit{typ: event.Type(fold(c.Type))}
	if types := event.LineTypes(); !slices.Contains(types, e.typ) {
		var names []string
		for _, t := range types {
			names = append(names, string(t))
		}
		last := len(names) - 1
		return e, fmt.Errorf("type is %q; it must be %s or %s", c.Type, strings.Join(names[:last], ", "), names[last])
	}
	fields := event.Fields(e.typ)
	if e.typ == event.TestCompleted { // The bridge's verdicts may turn it into a failure.
		fields = append(fields, event.Fields(event.TestFailed)...)
	}
	for key, value := range reflect.ValueOf(c).Fields() {
		name, source := key.Tag.Get("yaml"), value.String()
		i := indexOfField(fields, name)
		if value.Kind() == reflect.Map {
			if value.Len() > 0 && i < 0 {
				return e, fmt.Errorf("%s has no field %s", e.typ, name)
			}
			continue
		}
		switch {
		case source == "" && i >= 0 && fields[i].Required:
			return e, fmt.Errorf("%s needs %s", e.typ, name)
		case source == "" || name == "type":
			continue
		case i < 0:
			return e, fmt.Errorf("%s has no field %s", e.typ, name)
		}
		t, err := template(name, source, useOf(fields[i]))
		if err != nil {
			return e, err
		}
		if text, constant := t.Constant(); constant && isSetting(name) {
			if err := checkSetting(name, text); err != nil {
				return e, err
			}
		}
		source = brief(strings.Join(strings.Fields(source), " "))
		e.fields = append(e.fields, field{name, source, fields[i].Kind, useOf(fields[i]), fields[i].Required, t})
		e.described = strings.TrimPrefix(e.described+"\n"+name+": "+source, "\n")
	}
	for _, label := range slices.Sorted(maps.Keys(c.Labels)) {
		t, err := template(labelPrefix+label, c.Labels[label], mapping.Anything)
		if err != nil {
			return e, err
		}
		e.fields = append(e.fields, field{name: labelPrefix + label, source: brief(c.Labels[label]), kind: spelling.Text, template: t})
	}
	switch {
	case e.typ == event.LotAmended && len(c.Labels) == 0 && !slices.ContainsFunc(e.fields, func(f field) bool { return isSetting(f.name) }):
		return e, errors.New("lot.amended needs size, max_bad or another setting")
	case e.typ == event.ResultWithdrawn && ((c.A == "") != (c.B == "") || c.A == "" && c.Test == ""):
		return e, errors.New("result.withdrawn needs test, or both a and b")
	}
	return e, nil
}

func useOf(f event.Field) mapping.Use {
	switch {
	case f.Kind == spelling.ID, f.Kind == spelling.Name:
		return mapping.IDs
	case slices.Contains(resultFields, f.Name):
		return mapping.Results
	}
	return mapping.Anything
}

func isSetting(name string) bool {
	return name != "lot" && indexOfField(event.Fields(event.LotOpened), name) >= 0
}

func indexOfField(fields []event.Field, name string) int {
	return slices.IndexFunc(fields, func(f event.Field) bool { return f.Name == name })
}

// checkSetting finds a wrong constant, which would otherwise show only as every
// message's rejection.
func checkSetting(name, text string) error {
	e, fault := decode(fields{{"type", string(event.LotOpened)}, {"lot", "any"}, {name, text}}.appendJSON(nil))
	switch {
	case fault != nil:
		return errors.New(fault.Detail)
	case e.Risk.Value < 0 || e.JigError.Value < 0:
		return fmt.Errorf("%s is %q; it must be a number such as 0.001 or 1e-6", name, text)
	}
	return nil
}
