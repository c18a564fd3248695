package mapping

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/event"
)

// Unreadable stands in for a value that could not be read. Only an expression
// that looks at it fails, so a fault in a field that no rule uses does no harm.
type Unreadable struct{ Cause error }

// Document is one JSON value of a message. Value is nil, a bool, an int, a
// float64, a string, a []any, a map[string]any or an Unreadable. An integer too
// long for an int is the string of its digits.
type Document struct {
	Value any
	Raw   []byte
}

// Documents yields the JSON values that follow one another in text, and the
// elements of those that are arrays. After a syntax error the rest of the text
// is one Unreadable.
func Documents(text []byte) iter.Seq[Document] {
	return func(yield func(Document) bool) {
		d := newDecoder(text)
		for {
			start := d.InputOffset()
			var value any
			var err error
			switch kind := d.PeekKind(); {
			case kind == '[' && d.StackDepth() == 0, kind == ']':
				if _, err = d.ReadToken(); err == nil {
					continue
				}
			default:
				value, err = readValue(d)
			}
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(Document{Unreadable{err}, bytes.TrimLeft(text[start:], ", \t\r\n")})
				return
			}
			if !yield(Document{value, bytes.TrimLeft(text[start:d.InputOffset()], ", \t\r\n")}) {
				return
			}
		}
	}
}

// Parse reads text that holds exactly one JSON value.
func Parse(text []byte) (any, error) {
	d := newDecoder(text)
	value, err := readValue(d)
	if errors.Is(err, io.EOF) || err == nil && len(bytes.TrimSpace(text[d.InputOffset():])) > 0 {
		return nil, errors.New("invalid JSON: expected exactly one value")
	}
	return value, err
}

func newDecoder(text []byte) *jsontext.Decoder {
	return jsontext.NewDecoder(bytes.NewBuffer(text), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

func readToken(d *jsontext.Decoder) (jsontext.Token, error) {
	token, err := d.ReadToken()
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		err = fmt.Errorf("invalid JSON at byte %d: %w", syntax.ByteOffset, syntax.Err)
	}
	return token, err
}

func readValue(d *jsontext.Decoder) (any, error) {
	token, err := readToken(d)
	if err != nil {
		return nil, err
	}
	if d.StackDepth() > event.MaxDepth {
		return nil, fmt.Errorf("%w: objects and arrays are nested more than %d levels deep", ErrOverLimit, event.MaxDepth)
	}
	switch token.Kind() {
	case '{':
		return readObject(d)
	case '[':
		return readList(d)
	case '"':
		// Fixed-width fields end at a NUL. Left in, it would cut off whatever
		// a rule joins on behind it, and so give two chips one id.
		text, _, _ := strings.Cut(token.String(), "\x00")
		return text, nil
	case '0':
		return number(token.String()), nil
	case 't', 'f':
		return token.Bool(), nil
	}
	return nil, nil
}

func readObject(d *jsontext.Decoder) (map[string]any, error) {
	object := map[string]any{}
	for {
		token, err := readToken(d)
		if err != nil || token.Kind() == '}' {
			return object, err
		}
		name := token.String()
		value, err := readValue(d)
		if err != nil {
			return nil, err
		}
		if _, twice := object[name]; twice {
			value = Unreadable{fmt.Errorf("the message gives %s twice", Show(name))}
		}
		object[name] = value
	}
}

func readList(d *jsontext.Decoder) ([]any, error) {
	list := []any{}
	for d.PeekKind() != ']' {
		value, err := readValue(d)
		if err != nil {
			return nil, err
		}
		list = append(list, value)
	}
	_, err := readToken(d)
	return list, err
}

func number(literal string) any {
	if strings.ContainsAny(literal, ".eE") {
		f, _ := strconv.ParseFloat(literal, 64) // out of range gives an infinity, which no field accepts
		return f
	}
	if n, err := strconv.Atoi(literal); err == nil && literal != "-0" {
		return n
	}
	return literal
}

// Show describes a value briefly, and safely for a terminal.
func Show(value any) string {
	switch v := value.(type) {
	case nil:
		return "missing"
	case string:
		if len(v) > 64 {
			return strconv.Quote(v[:64]) + "..."
		}
		return strconv.Quote(v)
	case bool, int, float64:
		return fmt.Sprint(v)
	case []any:
		return "a list"
	}
	return "an object"
}
