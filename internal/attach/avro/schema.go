// Package avro turns Avro's binary encoding into JSON, by the writer's schema, so
// that a bridge reads it as it reads any JSON. It does no I/O.
//
// Avro libraries decode into Go values. Those lose the order of a map's entries, on
// which a rule's each depends, and a few bytes can expand to any number of them.
// Writing JSON directly keeps the order, and one limit on its length bounds the work.
package avro

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"example.com/bcestream/internal/attach/mapping"
)

var primitives = []string{"null", "boolean", "int", "long", "float", "double", "bytes", "string"}

// Schema is a type, with what is needed to read its values. Defaults and aliases
// matter only to a reader with a schema of its own, and are not looked at.
type Schema struct {
	kind    string // a primitive, record, enum, fixed, array, map or union
	logical string
	scale   int // of a decimal
	size    int // of a fixed
	// badDecimal marks a decimal whose scale or precision Avro does not allow.
	badDecimal bool
	// names are a record's fields or an enum's symbols.
	names []string
	// parts are the types of a record's fields, a union's branches, or the one type
	// of an array's items or a map's values.
	parts []*Schema
}

// Names holds the named types of the schemas parsed so far, by full name.
type Names map[string]*Schema

// Parse reads a schema's JSON. The schemas that it refers to must have been parsed before.
func (n Names) Parse(text []byte) (*Schema, error) {
	definition, err := mapping.Parse(text)
	if errors.Is(err, mapping.ErrOverLimit) {
		// A schema takes up to four levels for each level of its messages. This reader
		// goes deeper, but unlike the first it refuses a default such as NaN.
		err = json.Unmarshal(text, &definition)
	}
	if err != nil {
		return nil, err
	}
	return n.parse(definition, "")
}

func (n Names) parse(definition any, namespace string) (*Schema, error) {
	switch d := definition.(type) {
	case string:
		return n.lookUp(d, namespace)
	case []any:
		union := &Schema{kind: "union"}
		if err := n.parseParts(union, d, namespace); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(union.parts, func(s *Schema) bool { return s.kind == "union" }) {
			return nil, errors.New("a union holds a union")
		}
		return union, nil
	case map[string]any:
		return n.parseObject(d, namespace)
	}
	return nil, fmt.Errorf("a type is %s", mapping.Show(definition))
}

func (n Names) lookUp(name, namespace string) (*Schema, error) {
	if slices.Contains(primitives, name) {
		return &Schema{kind: name}, nil
	}
	for _, full := range []string{fullName(name, namespace), name} {
		if s := n[full]; s != nil {
			return s, nil
		}
	}
	return nil, fmt.Errorf("the type %s is not defined", mapping.Show(name))
}

func fullName(name, namespace string) string {
	if namespace == "" || strings.Contains(name, ".") {
		return strings.TrimPrefix(name, ".")
	}
	return namespace + "." + name
}

func (n Names) parseParts(s *Schema, definitions []any, namespace string) error {
	for _, d := range definitions {
		part, err := n.parse(d, namespace)
		if err != nil {
			return err
		}
		s.parts = append(s.parts, part)
	}
	return nil
}

func (n Names) parseObject(d map[string]any, namespace string) (*Schema, error) {
	s := &Schema{}
	s.kind, _ = d["type"].(string)
	s.logical, _ = d["logicalType"].(string)
	if name, _ := d["connect.name"].(string); mapping.IsWallClock(name) {
		s.logical = name
	}
	if s.logical == "decimal" {
		s.setScale(d)
	}
	switch s.kind {
	case "array":
		return s, n.parseParts(s, []any{d["items"]}, namespace)
	case "map":
		return s, n.parseParts(s, []any{d["values"]}, namespace)
	case "record", "error", "enum", "fixed":
		return s, n.define(s, d, namespace)
	}
	if slices.Contains(primitives, s.kind) {
		return s, nil
	}
	return n.parse(d["type"], namespace)
}

// setScale reads a decimal's scale, which is 0 unless it is given.
func (s *Schema) setScale(d map[string]any) {
	precision, _ := whole(d["precision"])
	valid := true
	if scale, given := d["scale"]; given {
		s.scale, valid = whole(scale)
	}
	size, _ := whole(d["size"])
	overflows := s.kind == "fixed" && float64(precision) > (8*float64(size)-1)*math.Log10(2)
	s.badDecimal = !valid || precision == 0 || s.scale > precision || overflows
}

// whole reads a number that is whole and not negative, from either of Parse's readers.
func whole(value any) (n int, ok bool) {
	switch v := value.(type) {
	case int:
		return max(v, 0), v >= 0
	case float64:
		if v >= 0 && v <= math.MaxInt32 && v == math.Trunc(v) {
			return int(v), true
		}
	}
	return 0, false
}

// define names a type before it reads its fields, which may refer to it.
func (n Names) define(s *Schema, d map[string]any, namespace string) error {
	name, _ := d["name"].(string)
	if name == "" {
		return fmt.Errorf("a type of the kind %s has no name", s.kind)
	}
	if own, given := d["namespace"].(string); given {
		namespace = own
	}
	name = fullName(name, namespace)
	n[name], namespace = s, name[:max(0, strings.LastIndexByte(name, '.'))]

	var ok bool
	var list, types []any
	switch s.kind {
	case "fixed":
		s.size, ok = whole(d["size"])
	case "enum":
		list, ok = d["symbols"].([]any)
	default:
		s.kind = "record"
		list, ok = d["fields"].([]any)
	}
	for _, entry := range list {
		if s.kind == "record" {
			field, _ := entry.(map[string]any)
			entry, types = field["name"], append(types, field["type"])
		}
		text, isText := entry.(string)
		s.names, ok = append(s.names, text), ok && isText
	}
	if !ok {
		return fmt.Errorf("the %s %s lacks a valid size, symbols or fields", s.kind, mapping.Show(name))
	}
	err := n.parseParts(s, types, namespace)
	if err == nil && name == mapping.DebeziumDecimal && slices.Equal(s.names, []string{"scale", "value"}) &&
		s.parts[0].kind == "int" && s.parts[1].kind == "bytes" {
		s.logical = mapping.DebeziumDecimal
	}
	return err
}
