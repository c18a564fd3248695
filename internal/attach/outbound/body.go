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

// mapLeaves returns a copy of a JSON tree in which leaf has replaced every value that is
// no list or object. An error names the path of the first value that caused one.
func mapLeaves(path string, tree any, leaf func(any) (any, error)) (_ any, err error) {
	switch tree := tree.(type) {
	case []any:
		list := make([]any, len(tree))
		for i := range tree {
			if list[i], err = mapLeaves(path+"."+strconv.Itoa(i), tree[i], leaf); err != nil {
				return nil, err
			}
		}
		return list, nil
	case map[string]any:
		object := make(map[string]any, len(tree))
		for _, name := range slices.Sorted(maps.Keys(tree)) {
			if object[name], err = mapLeaves(path+"."+name, tree[name], leaf); err != nil {
				return nil, err
			}
		}
		return object, nil
	}
	if tree, err = leaf(tree); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return tree, nil
}

// compileBody makes a template of each text in a body.
func (o *Output) compileBody(source any) (any, error) {
	return mapLeaves("body", source, func(value any) (any, error) {
		if text, ok := value.(string); ok {
			return o.template(text)
		}
		return value, nil
	})
}

// fillBody writes members in the order of their names, so that a repeat is the
// same byte for byte.
func (o *Output) fillBody(scope *mapping.Scope) ([]byte, error) {
	tree, err := mapLeaves("body", o.body, func(value any) (any, error) {
		if t, ok := value.(*mapping.Template); ok {
			return t.Value(scope)
		}
		return value, nil
	})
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
