package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// Aliases can make a small file huge, or endlessly deep.
const (
	maxNodes    = 100_000
	maxKeyBytes = 1024 // of a dotted key
)

// decoder fills a Config from a syntax tree. The library's own decoder, even in strict
// mode, would quote the source in its errors, secrets included, and read the text 007 as 7.
type decoder struct {
	file    string
	env     environment
	taken   []string // the variables read as secrets
	anchors []*ast.AnchorNode
	nodes   int
}

// noBreakSpace matches one in the indentation or around a key.
var noBreakSpace = regexp.MustCompile(`^[ -]*(\w+:? *)?\x{a0}`)

func decodeYAML(c *Config, file, text string, env environment) error {
	for i, line := range strings.Split(text, "\n") {
		if noBreakSpace.MatchString(line) {
			return fmt.Errorf("%s: line %d: a no-break space, as web pages have them; use plain spaces", file, i+1)
		}
	}
	tokens := lexer.Tokenize(strings.TrimRight(text, "\x00\x1a"))
	for _, t := range tokens {
		if t.Type != token.CommentType && strings.ContainsRune(t.Value, utf8.RuneError) {
			return fmt.Errorf("%s: line %d: the encoding is not UTF-8; save the file as that", file, t.Position.Line)
		}
	}
	tree, err := parser.Parse(tokens, 0)
	if err != nil {
		return syntaxError(file, err)
	}
	d := decoder{file: file, env: env}
	for _, doc := range tree.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if d.nodes > 0 {
			return d.errorAt(doc.Body, "", "a second YAML document begins; keep all settings in one")
		}
		for _, anchor := range ast.Filter(ast.AnchorType, doc.Body) {
			d.anchors = append(d.anchors, anchor.(*ast.AnchorNode))
		}
		if err := d.decode(doc.Body, reflect.ValueOf(c).Elem(), ""); err != nil {
			return err
		}
	}
	for _, name := range d.taken {
		if !slices.ContainsFunc(variables(), func(v variable) bool { return v.name == name }) {
			delete(env, name)
		}
	}
	return nil
}

var quotedSource = regexp.MustCompile(`:? ".*"`)

func syntaxError(file string, err error) error {
	var located yaml.Error
	if !errors.As(err, &located) || located.GetToken() == nil {
		return fmt.Errorf("%s: not valid YAML", file)
	}
	message := located.GetMessage()
	switch {
	case strings.Contains(message, "escape"):
		message = `a bad escape; put text with a \ in single quotes`
	case strings.Contains(message, "\t"):
		message = "a tab; indent with spaces"
	case !strings.Contains(message, "already defined"):
		message = quotedSource.ReplaceAllString(message, "")
	}
	return fmt.Errorf("%s: line %d: not valid YAML: %s", file, located.GetToken().Position.Line, message)
}

func (d *decoder) errorAt(node ast.Node, key, format string, args ...any) error {
	if key != "" {
		key += ": "
	}
	return fmt.Errorf("%s: line %d: %s%w", d.file, node.GetToken().Position.Line, key, fmt.Errorf(format, args...))
}

// resolve looks through anchors and aliases.
func (d *decoder) resolve(node ast.Node, key string) (ast.Node, error) {
	if d.nodes++; d.nodes > maxNodes || len(key) > maxKeyBytes {
		return nil, d.errorAt(node, "", "too much nesting, or too many aliases")
	}
	switch n := node.(type) {
	case *ast.AnchorNode:
		if n.Value.Type() != ast.NullType {
			return d.resolve(n.Value, key)
		}
	case *ast.AliasNode:
		for _, anchor := range slices.Backward(d.anchors) {
			if anchor.Name.String() == n.Value.String() && anchor.Start.Position.Line <= n.Start.Position.Line {
				return d.resolve(anchor, key)
			}
		}
	case *ast.TagNode:
		if n.Start.Value == "!!str" {
			return d.resolve(n.Value, key)
		}
	default:
		return node, nil
	}
	return nil, d.errorAt(node, key, "text that starts with &, * or ! needs quotes")
}

func scalarText(node ast.Node) (string, bool) {
	switch n := node.(type) {
	case *ast.StringNode:
		return n.Value, true
	case *ast.LiteralNode:
		return strings.TrimRight(n.Value.Value, "\n"), true
	case ast.ScalarNode:
		return n.GetToken().Value, true
	}
	return "", false
}

func (d *decoder) decode(node ast.Node, v reflect.Value, key string) error {
	node, err := d.resolve(node, key)
	if err != nil || node.Type() == ast.NullType {
		return err
	}
	if bus, ok := v.Addr().Interface().(*Bus); ok && key != "bus" { // Load does the service's own.
		defer bus.normalize()
	}
	text, scalar := scalarText(node)
	switch {
	case scalar && isScalar(v):
		if err := setScalar(v, text); err != nil {
			return d.errorAt(node, key, "%w", err)
		}
		return nil
	case v.Type() == secretType:
		return d.secret(node, v, key)
	case isScalar(v):
		return d.errorAt(node, key, "expected one value; text that starts with [ or { needs quotes")
	case v.Kind() == reflect.Interface:
		return d.free(node, v, key)
	case v.Kind() == reflect.Slice:
		return d.list(node, v, key)
	case v.Kind() == reflect.Map:
		return d.table(node, v, key)
	case scalar && shorthands[v.Type()] != "":
		return d.decode(node, maps.Collect(keys(v))[shorthands[v.Type()]], key)
	}
	return d.section(node, v, key)
}

// free reads a value of any shape, with the types that YAML gives it.
func (d *decoder) free(node ast.Node, v reflect.Value, key string) (err error) {
	var value reflect.Value
	switch n := node.(type) {
	case *ast.SequenceNode:
		value = reflect.ValueOf(new([]any)).Elem()
		err = d.list(node, value, key)
	case *ast.LiteralNode:
		value = reflect.ValueOf(n.Value.Value)
	case ast.ScalarNode:
		value = reflect.ValueOf(n.GetValue())
	default:
		value = reflect.ValueOf(new(map[string]any)).Elem()
		err = d.table(node, value, key)
	}
	v.Set(value)
	return err
}

// list takes a single value for a list of one.
func (d *decoder) list(node ast.Node, v reflect.Value, key string) error {
	items := []ast.Node{node}
	if sequence, ok := node.(*ast.SequenceNode); ok {
		items = sequence.Values
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if err := d.decode(item, v.Index(i), fmt.Sprintf("%s[%d]", key, i)); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) table(node ast.Node, v reflect.Value, key string) error {
	v.Set(reflect.MakeMap(v.Type()))
	return d.entries(node, key, func(name string, entry *ast.MappingValueNode) error {
		value := reflect.New(v.Type().Elem()).Elem()
		err := d.decode(entry.Value, value, key+"."+name)
		v.SetMapIndex(reflect.ValueOf(name).Convert(v.Type().Key()), value)
		return err
	})
}

func (d *decoder) section(node ast.Node, v reflect.Value, key string) error {
	return d.entries(node, key, func(name string, entry *ast.MappingValueNode) error {
		if value, known := maps.Collect(keys(v))[name]; known {
			return d.decode(entry.Value, value, strings.TrimPrefix(key+"."+name, "."))
		}
		return d.errorAt(entry.Key, key, "%s", unknownKey(name, v))
	})
}

// entries visits a mapping: first what << merges into it, then its own keys.
func (d *decoder) entries(node ast.Node, key string, visit func(string, *ast.MappingValueNode) error) error {
	node, err := d.resolve(node, key)
	if err != nil {
		return err
	}
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		return d.errorAt(node, key, "expected keys with values, each with a space after its colon")
	}
	for _, entry := range mapping.Values {
		if !entry.Key.IsMergeKey() {
			continue
		}
		merged := []ast.Node{entry.Value}
		if sequence, ok := entry.Value.(*ast.SequenceNode); ok {
			merged = sequence.Values
		}
		for _, other := range slices.Backward(merged) {
			if err := d.entries(other, key+".<<", visit); err != nil {
				return err
			}
		}
	}
	for _, entry := range mapping.Values {
		if name, _ := scalarText(entry.Key); !entry.Key.IsMergeKey() {
			if err := visit(name, entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// secret reads {file: PATH} or {env: NAME}.
func (d *decoder) secret(node ast.Node, v reflect.Value, key string) error {
	var from, name string
	if mapping, ok := node.(*ast.MappingNode); ok && len(mapping.Values) == 1 {
		from, _ = scalarText(mapping.Values[0].Key)
		name, _ = scalarText(mapping.Values[0].Value)
	}
	if from == "env" {
		name = variableName(name)
	}
	text, err := d.env[name], error(nil)
	switch {
	case from == "file":
		text, err = readSecret(name)
	case from != "env":
		err = errors.New("expected the secret in quotes, {file: PATH} or {env: NAME}")
	case text == "":
		err = errors.New("the variable that env names is not set")
	default:
		d.taken = append(d.taken, name)
	}
	if err != nil {
		return d.errorAt(node, key, "%w", err)
	}
	return setScalar(v, text)
}
