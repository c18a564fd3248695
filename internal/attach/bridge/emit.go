package bridge

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
)

// fields are those of an event, as text. Its type is the first, and its labels are the last.
type fields []namedText

type namedText struct{ name, text string }

// find returns nil for a field that is not given.
func (f fields) find(name string) *namedText {
	if i := slices.IndexFunc(f, func(given namedText) bool { return given.name == name }); i >= 0 {
		return &f[i]
	}
	return nil
}

// emit makes one event, or says why it cannot.
func (p *mapper) emit(e *emit) {
	origin := p.origin(e.described)
	err := p.fill(e)
	if err != nil {
		origin.Fields = "" // The error names the expression.
	} else {
		p.fields, err = p.verdicts.translate(p.fields)
	}
	var made event.Event
	var fault *event.Rejection
	if err == nil {
		p.json = p.fields.appendJSON(p.json[:0])
		made, fault = decode(p.json)
	} else {
		fault = rejection(event.InvalidField, err)
		if lot := p.fields.find("lot"); lot != nil && len(lot.text) <= event.MaxIDBytes {
			fault.Lot = lot.text
		}
	}
	if fault != nil {
		origin.Attribute(fault)
		p.addRefusal(fault)
		return
	}
	p.events = append(p.events, made)
	p.effects = append(p.effects, Effect{Event: &p.events[len(p.events)-1], origin: origin})
}

func (p *mapper) fill(e *emit) error {
	p.fields = append(p.fields[:0], namedText{"type", string(e.typ)})
	for i := range e.fields {
		f := &e.fields[i]
		p.store.unset, p.scope.ComparedNothing = "", false
		text, given, err := p.fieldText(f)
		if err == nil && given && p.scope.ComparedNothing && p.verdicts.meaning(text) != noVerdict {
			err = fmt.Errorf("%s gives %s for a field that is missing or empty; translate the field with verdicts, "+
				"or say with ?? what its absence means", f.source, mapping.Show(text))
		}
		if err != nil && p.store.unset != "" {
			return fmt.Errorf("%s: %w. Nothing is remembered under %s: %s", f.name, err, mapping.Show(p.store.unset), p.whyUnset)
		} else if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		if given {
			p.fields = append(p.fields, namedText{f.name, text})
		}
	}
	return nil
}

// whyUnset names the ways in which a bridge on this bus may have skipped a message.
func whyUnset(bus config.Bus) string {
	const cause = "the message that sets it has not come, or a rule has ignored it"
	switch bus.Protocol() {
	case "mqtt":
		return cause + ", or it was retained from before the bridge subscribed, and so was skipped; publish it again"
	case "kafka":
		return cause + ", or it went to another partition"
	}
	return cause
}

func (p *mapper) fieldText(f *field) (text string, given bool, err error) {
	if f.use == mapping.IDs {
		if !f.required {
			if value, err := f.template.Value(&p.scope); err == nil && (value == nil || value == "") {
				return "", false, nil
			}
		}
		text, err = f.template.ID(&p.scope, f.kind)
		if err == nil && p.scope.IsPlaceholder(text) {
			err = fmt.Errorf("%s is %s, a placeholder; it must be a real id", f.source, mapping.Show(text))
		}
		return text, true, err
	}
	value, err := f.template.Value(&p.scope)
	switch v := value.(type) {
	case nil:
		return "", false, err
	case string:
		if p.scope.Form != mapping.TableRow {
			return v, v != "" || p.scope.Form != mapping.XML, nil // An empty element is an absent field.
		}
		// Only a cell alone is left out: body.n ?? 1 must not lose its default unseen.
		if spelling.IsEmptyCell(v) && f.template.IsField() && !p.verdicts.lists(f.name, v) {
			return "", false, nil
		}
		text, fault := spelling.Cell(f.kind, v)
		if fault != "" {
			err = fmt.Errorf("%s is %s: %s", f.source, mapping.Show(v), fault)
		}
		return text, true, err
	case float64:
		if f.kind == spelling.Count && math.Abs(v) >= mapping.MaxExact {
			err = fmt.Errorf("%w: %s is %v, which may have lost digits", mapping.ErrOverLimit, f.source, v)
		} else if rounded := p.scope.Rounded(v); f.kind == spelling.Count && rounded != nil {
			err = fmt.Errorf("%s: %w", f.source, rounded)
		}
		return strconv.FormatFloat(v, 'f', -1, 64), true, err
	case int:
		return strconv.Itoa(v), true, nil
	case bool:
		return strconv.FormatBool(v), true, nil
	}
	return "", false, fmt.Errorf("%s is %s; it must be text or a number", f.source, mapping.Show(value))
}

// appendJSON writes the fields as a line would send them, with the labels in one object.
// Bytes that are not UTF-8 become U+FFFD, which no id may have.
func (f fields) appendJSON(dst []byte) []byte {
	before, inLabels := "{", false
	for _, given := range f {
		name, isLabel := strings.CutPrefix(given.name, labelPrefix)
		if isLabel && !inLabels {
			before, inLabels = `,"labels":{`, true
		}
		dst, _ = jsontext.AppendQuote(append(dst, before...), name)
		dst, _ = jsontext.AppendQuote(append(dst, ':'), given.text)
		before = ","
	}
	if inLabels {
		dst = append(dst, '}')
	}
	return append(dst, '}')
}

// decode judges one event as the home shard would, with the contract's decoder.
// That reads a count or a flag from text too.
func decode(body []byte) (event.Event, *event.Rejection) {
	var only event.Item
	for only = range event.Decode(body, nil) {
		break
	}
	return only.Event, only.Rejection
}

func rejection(reason event.Reason, err error) *event.Rejection {
	if errors.Is(err, mapping.ErrOverLimit) {
		reason = event.OverLimit
	} else if errors.Is(err, mapping.ErrNotAnObject) {
		reason = event.Malformed
	}
	return &event.Rejection{Reason: reason, Detail: err.Error()}
}
