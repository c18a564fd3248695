package bridge

import (
	"errors"
	"fmt"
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
	template     *mapping.Template
}

var settings = []string{"size", "max_bad", "early_stop", "one_way", "jigs", "strategy", "grade", "risk", "jig_error"}

// shapes gives the fields of each event that a rule may emit.
var shapes = map[event.Type]struct{ required, optional []string }{
	event.LotOpened:     {[]string{"lot"}, settings},
	event.ChipArrived:   {[]string{"lot", "chip"}, settings},
	event.TestCompleted: {[]string{"lot", "a", "b", "a_says"}, []string{"b_says", "jig", "test", "attempt", "reason"}},
	event.TestFailed:    {[]string{"lot", "a", "b"}, []string{"jig", "test", "attempt", "reason"}},
	event.ChipRemoved:   {[]string{"lot", "chip"}, nil},
	event.LotAmended:    {[]string{"lot", "revision"}, []string{"size", "max_bad"}},
	event.LotClosed:     {[]string{"lot"}, []string{"size"}},
	event.LotCancelled:  {[]string{"lot"}, nil},
	event.LotArchived:   {[]string{"lot"}, nil},
}

func compileEmit(c config.Emit) (emit, error) {
	e := emit{typ: event.Type(fold(c.Type))}
	shape, ok := shapes[e.typ]
	if !ok {
		return e, fmt.Errorf("type is %q; it must be lot.opened, chip.arrived, test.completed, test.failed, "+
			"chip.removed, lot.amended, lot.closed, lot.cancelled or lot.archived", c.Type)
	}
	for key, value := range reflect.ValueOf(c).Fields() {
		name, source := key.Tag.Get("yaml"), value.String()
		required := slices.Contains(shape.required, name)
		switch {
		case source == "" && required:
			return e, fmt.Errorf("%s needs %s", e.typ, name)
		case source == "" || name == "type":
			continue
		case !required && !slices.Contains(shape.optional, name):
			return e, fmt.Errorf("%s has no field %s", e.typ, name)
		}
		t, err := template(name, source)
		if err != nil {
			return e, err
		}
		if text, constant := t.Constant(); constant && slices.Contains(settings, name) {
			if err := checkSetting(name, text); err != nil {
				return e, err
			}
		}
		source = brief(strings.Join(strings.Fields(source), " "))
		e.fields = append(e.fields, field{name, source, spelling.Fields[name], t})
		e.described = strings.TrimPrefix(e.described+"\n"+name+": "+source, "\n")
	}
	if e.typ == event.LotAmended && c.Size == "" && c.MaxBad == "" {
		return e, errors.New("lot.amended needs size, max_bad or both")
	}
	return e, nil
}

// checkSetting finds a wrong constant, which would otherwise show only as every
// message's rejection.
func checkSetting(name, text string) error {
	e, fault := decode(map[string]string{"type": string(event.LotOpened), "lot": "any", name: text})
	switch {
	case fault != nil:
		return errors.New(fault.Detail)
	case e.Risk.Value < 0 || e.JigError.Value < 0:
		return fmt.Errorf("%s is %q; it must be a number such as 0.001 or 1e-6", name, text)
	}
	return nil
}
