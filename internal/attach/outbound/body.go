package outbound

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/internal/attach/mapping"
)

// maxBodyBytes leaves room for headers within either broker's default limit.
const maxBodyBytes = 512 << 10

// A node gives one value of a JSON body.
type node func(*mapping.Scope) (any, error)

func (o *Output) compileNode(path string, source any) (node, error) {
	switch source := source.(type) {
	case string:
		return o.compileText(path, source)
	case []any:
		return o.compileList(path, source)
	case map[string]any:
		return o.compileObject(path, source)
	}
	return func(*mapping.Scope) (any, error) { return source, nil }, nil
}

func (o *Output) compileText(path, source string) (node, error) {
	t, err := o.template(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return func(s *mapping.Scope) (any, error) {
		value, err := t.Value(s)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return value, nil
	}, nil
}

func (o *Output) compileList(path string, sources []any) (_ node, err error) {
	nodes := make([]node, len(sources))
	for i, source := range sources {
		if nodes[i], err = o.compileNode(path+"."+strconv.Itoa(i), source); err != nil {
			return nil, err
		}
	}
	return func(s *mapping.Scope) (_ any, err error) {
		list := make([]any, len(nodes))
		for i, n := range nodes {
			if list[i], err = n(s); err != nil {
				return nil, err
			}
		}
		return list, nil
	}, nil
}

func (o *Output) compileObject(path string, sources map[string]any) (_ node, err error) {
	names := slices.Sorted(maps.Keys(sources))
	nodes := make([]node, len(names))
	for i, name := range names {
		if nodes[i], err = o.compileNode(path+"."+name, sources[name]); err != nil {
			return nil, err
		}
	}
	return func(s *mapping.Scope) (_ any, err error) {
		object := make(map[string]any, len(nodes))
		for i, n := range nodes {
			if object[names[i]], err = n(s); err != nil {
				return nil, err
			}
		}
		return object, nil
	}, nil
}

// encode writes members in the order of their names, so that a repeat is the
// same byte for byte.
func (n node) encode(scope *mapping.Scope) ([]byte, error) {
	tree, err := n(scope)
	if err != nil {
		return nil, err
	}
	body, err := json.Marshal(tree, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return nil, fmt.Errorf("body: %w", err)
	}
	if len(body) > maxBodyBytes {
		return nil, errors.New("body has more than 512 KiB")
	}
	return body, nil
}
