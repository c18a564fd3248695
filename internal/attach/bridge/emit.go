package bridge

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
)

// emit makes one event, or says why it cannot.
func (p *pass) emit(e emit) {
	fields, origin := map[string]string{"type": string(e.typ)}, p.origin(e.described)
	err := p.fill(fields, e)
	if err != nil {
		origin.Fields = "" // The error names the expression.
	} else {
		err = p.verdicts.translate(fields)
	}
	var made event.Event
	var fault *event.Rejection
	if err == nil {
		made, fault = decode(fields)
	} else if fault = rejection(event.InvalidField, err); len(fields["lot"]) <= event.MaxIDBytes {
		fault.Lot = fields["lot"]
	}
	if fault != nil {
		origin.Attribute(fault)
		p.addRefusal(fault)
		return
	}
	p.outcome.Effects = append(p.outcome.Effects, Effect{Event: &made, origin: origin})
}

func (p *pass) fill(fields map[string]string, e emit) error {
	for _, f := range e.fields {
		p.store.unset = ""
		text, given, err := p.fieldText(f)
		if err != nil && p.store.unset != "" {
			return fmt.Errorf("%s: %w. Nothing is remembered under %s: %s", f.name, err, mapping.Show(p.store.unset), p.whyUnset)
		} else if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		if given {
			fields[f.name] = text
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

func (p *pass) fieldText(f field) (text string, given bool, err error) {
	if f.kind == spelling.ID || f.kind == spelling.Name {
		if !f.required {
			if value, err := f.template.Value(&p.scope); err == nil && (value == nil || value == "") {
				return "", false, nil
			}
		}
		text, err = f.template.ID(&p.scope, f.kind, p.isPlaceholder)
		if err == nil && p.isPlaceholder(text) {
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
	case int, bool:
		return fmt.Sprint(v), true, nil
	}
	return "", false, fmt.Errorf("%s is %s; it must be text or a number", f.source, mapping.Show(value))
}

func (b *Bridge) isPlaceholder(id string) bool { return b.placeholders[fold(id)] }

// decode judges fields as the home shard would, with the contract's decoder.
// That reads a count or a flag from text too.
func decode(fields map[string]string) (event.Event, *event.Rejection) {
	object, labels := make(map[string]any, len(fields)), map[string]string{}
	for name, text := range fields {
		if label, ok := strings.CutPrefix(name, labelPrefix); ok {
			labels[label], object["labels"] = text, labels
		} else {
			object[name] = text
		}
	}
	body, err := json.Marshal(object, json.Deterministic(len(labels) > 0), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return event.Event{}, rejection(event.Malformed, err)
	}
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
