package bridge

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
)

type rule struct {
	name       string
	when, each *mapping.Expression // nil if not given
	notes      []note
	emits      []emit
	refuse     *mapping.Template
	ignore     bool
}

// note is a value to remember.
type note struct{ key, value *mapping.Template }

// emit is an event to make.
type emit struct {
	typ    event.Type
	fields []field
}

type field struct {
	name     string
	template *mapping.Template
}

var settings = []string{"size", "max_bad", "early_stop", "one_way", "jigs", "strategy", "grade"}

// shapes gives the fields of each event that a rule may emit.
var shapes = map[event.Type]struct{ required, optional []string }{
	event.LotOpened:     {[]string{"lot"}, settings},
	event.ChipArrived:   {[]string{"lot", "chip"}, settings},
	event.TestCompleted: {[]string{"lot", "a", "b", "a_says"}, []string{"b_says", "jig", "attempt", "reason"}},
	event.TestFailed:    {[]string{"lot", "a", "b"}, []string{"attempt", "reason", "jig"}},
	event.ChipRemoved:   {[]string{"lot", "chip"}, nil},
	event.LotClosed:     {[]string{"lot"}, []string{"size"}},
	event.LotCancelled:  {[]string{"lot"}, nil},
	event.LotArchived:   {[]string{"lot"}, nil},
}

// New compiles a bridge's rules. The error names each rule and field at fault.
func New(c config.Bridge) (*Bridge, error) {
	b := &Bridge{name: c.Name, placeholders: map[string]bool{}}
	for _, p := range c.Placeholders {
		b.placeholders[fold(p)] = true
	}
	var faults []error
	fail := func(err error) { faults = append(faults, fmt.Errorf("bridge %s: %w", c.Name, err)) }
	var err error
	if b.verdicts, err = compileVerdicts(c.Verdicts); err != nil {
		fail(err)
	}
	if len(c.Rules) == 0 {
		fail(errors.New("rules is missing; give at least one"))
	}
	for i, source := range c.Rules {
		r := rule{name: "rule " + strconv.Itoa(i+1), ignore: source.Ignore}
		if source.Name != "" {
			r.name = "rule " + strconv.Quote(source.Name)
		}
		if err := r.compile(source); err != nil {
			fail(fmt.Errorf("%s: %w", r.name, err))
		} else if r.when == nil && i < len(c.Rules)-1 {
			fail(fmt.Errorf("%s has no when, so the rules after it never apply: only the first rule that matches does", r.name))
		}
		b.rules = append(b.rules, r)
	}
	if faults != nil {
		return nil, errors.Join(faults...)
	}
	return b, nil
}

func (r *rule) compile(c config.Rule) (err error) {
	acts, refuses := len(c.Emit)+len(c.Remember) > 0, c.Refuse != ""
	switch {
	case !acts && !refuses && !c.Ignore:
		return errors.New("it does nothing; give emit, remember, refuse or ignore")
	case c.Ignore && refuses, (c.Ignore || refuses) && (acts || c.Each != ""):
		return errors.New("ignore and refuse go only with name and when")
	}
	if r.when, err = expression("when", c.When); err != nil {
		return err
	}
	if r.each, err = expression("each", c.Each); err != nil {
		return err
	}
	if refuses {
		r.refuse, err = template("refuse", c.Refuse)
		return err
	}
	for _, source := range c.Remember {
		var n note
		if source.Key == "" {
			return errors.New("remember: key is missing")
		}
		if n.key, err = template("remember: key", source.Key); err != nil {
			return err
		}
		if n.value, err = template("remember: value", source.Value); err != nil {
			return err
		}
		r.notes = append(r.notes, n)
	}
	for _, source := range c.Emit {
		e, err := compileEmit(source)
		if err != nil {
			return err
		}
		r.emits = append(r.emits, e)
	}
	return nil
}

func expression(key, source string) (*mapping.Expression, error) {
	if source = strings.TrimSpace(source); source == "" {
		return nil, nil
	}
	if strings.HasPrefix(source, "${") {
		return nil, fmt.Errorf("%s is an expression as a whole; write it without ${ }", key)
	}
	e, err := mapping.Compile(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return e, nil
}

func template(key, source string) (*mapping.Template, error) {
	t, err := mapping.CompileTemplate(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return t, nil
}

func compileEmit(c config.Emit) (emit, error) {
	e := emit{typ: event.Type(fold(c.Type))}
	shape, ok := shapes[e.typ]
	if !ok {
		return e, fmt.Errorf("type is %q; it must be lot.opened, chip.arrived, test.completed, test.failed, "+
			"chip.removed, lot.closed, lot.cancelled or lot.archived", c.Type)
	}
	for _, given := range []struct{ name, source string }{
		{"lot", c.Lot}, {"chip", c.Chip}, {"a", c.A}, {"b", c.B}, {"a_says", c.ASays}, {"b_says", c.BSays},
		{"jig", c.Jig}, {"attempt", c.Attempt}, {"reason", c.Reason}, {"size", c.Size}, {"max_bad", c.MaxBad},
		{"early_stop", c.EarlyStop}, {"one_way", c.OneWay}, {"jigs", c.Jigs}, {"strategy", c.Strategy}, {"grade", c.Grade},
	} {
		required := slices.Contains(shape.required, given.name)
		switch {
		case given.source == "" && required:
			return e, fmt.Errorf("%s needs %s", e.typ, given.name)
		case given.source == "":
			continue
		case !required && !slices.Contains(shape.optional, given.name):
			return e, fmt.Errorf("%s has no field %s", e.typ, given.name)
		}
		t, err := template(given.name, given.source)
		if err != nil {
			return e, err
		}
		// A wrong setting would otherwise show only as every message's rejection.
		if text, constant := t.Constant(); constant && slices.Contains(settings, given.name) {
			_, fault := decode(map[string]string{"type": string(event.LotOpened), "lot": "any", given.name: text})
			if fault != nil {
				return e, errors.New(fault.Detail)
			}
		}
		e.fields = append(e.fields, field{given.name, t})
	}
	return e, nil
}

// fold gives the form in which words are compared.
func fold(word string) string { return strings.ToLower(strings.TrimSpace(word)) }
