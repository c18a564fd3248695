package bridge

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
)

// build makes the event of one emit, or says why it cannot.
func (b *Bridge) build(e emit, scope *mapping.Scope) (event.Event, *event.Rejection) {
	fields := map[string]string{"type": string(e.typ)}
	refuse := func(err error) (event.Event, *event.Rejection) {
		r := rejection(event.InvalidField, err)
		if len(fields["lot"]) <= event.MaxIDBytes {
			r.Lot = fields["lot"]
		}
		return event.Event{}, r
	}
	for _, f := range e.fields {
		text, given, err := b.fieldText(f, scope)
		if err != nil {
			return refuse(fmt.Errorf("%s: %w", f.name, err))
		}
		if given {
			fields[f.name] = text
		}
	}
	if err := b.verdicts.translate(fields); err != nil {
		return refuse(err)
	}
	return decode(fields)
}

func (b *Bridge) fieldText(f field, scope *mapping.Scope) (text string, given bool, err error) {
	switch f.name {
	case "lot", "chip", "a", "b":
		text, err = f.template.ID(scope, b.isPlaceholder)
		if err == nil && b.isPlaceholder(text) {
			err = fmt.Errorf("%s is a placeholder; it must be a real id", mapping.Show(text))
		}
		return text, true, err
	}
	value, err := f.template.Value(scope)
	switch v := value.(type) {
	case nil:
		return "", false, err
	case string:
		return v, true, err
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), true, nil
	case int, bool:
		return fmt.Sprint(v), true, nil
	}
	return "", false, fmt.Errorf("the value is %s; it must be text or a number", mapping.Show(value))
}

func (b *Bridge) isPlaceholder(id string) bool { return b.placeholders[fold(id)] }

// decode judges fields as the home shard would, with the contract's decoder.
// That reads a count or a flag from text too.
func decode(fields map[string]string) (event.Event, *event.Rejection) {
	body, err := json.Marshal(fields, jsontext.AllowInvalidUTF8(true))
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
	}
	return &event.Rejection{Reason: reason, Detail: err.Error()}
}
