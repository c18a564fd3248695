package mapping

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/vm"

	"example.com/bcestream/event"
)

// Scope is what expressions see of one message. Use a new one for each message.
type Scope struct {
	Body  any    `expr:"body"`
	Data  any    `expr:"data"` // body.data, where a CloudEvent keeps its fields
	Topic string `expr:"topic"`
	Key   string `expr:"key"`
	Time  string `expr:"time"`
	Item  any    `expr:"item"`
	Index int    `expr:"index"`

	Headers []event.Header `expr:"-"`
	// Recall returns what is remembered under a key, or "". It may be nil.
	Recall func(key string) (string, error) `expr:"-"`

	machine vm.VM
	steps   int
}

// SetBody starts on another document of the message.
func (s *Scope) SetBody(body any) {
	s.Body, s.Data, s.Item, s.Index = body, nil, nil, 0
	switch b := body.(type) {
	case map[string]any:
		s.Data = b["data"]
	case Unreadable:
		s.Data = b
	}
}

// Exhausted reports whether the message has used up its steps.
func (s *Scope) Exhausted() bool { return s.steps > maxSteps }

func (s *Scope) spend(steps int) error {
	if s.steps += steps; s.Exhausted() {
		return fmt.Errorf("%w: the message takes more than %d steps to map", ErrOverLimit, maxSteps)
	}
	return nil
}

// functions are ours. Where one takes the scope, meter supplies it.
var functions = []expr.Option{
	expr.Function("$step", func(a ...any) (any, error) { return nil, a[0].(*Scope).spend(1) }),
	expr.Function("$field", func(a ...any) (any, error) { return a[0].(*Scope).field(a[1], a[2]) }),
	expr.Function("header", func(a ...any) (any, error) { return a[0].(*Scope).header(a[1].(string)), nil },
		new(func(any, string) any)),
	expr.Function("recall", func(a ...any) (any, error) { return a[0].(*Scope).recall(a[1]) },
		new(func(any, any) any)),
	expr.Function("string", func(a ...any) (any, error) { return text("the argument of string", a[0]) },
		new(func(any) string)),
	expr.Function("int", func(a ...any) (any, error) { return whole(a[0]) },
		new(func(any) int)),
	expr.Function("fromJSON", func(a ...any) (any, error) { return Parse([]byte(a[0].(string))) },
		new(func(string) any)),
}

func (s *Scope) field(from, name any) (value any, err error) {
	switch from := from.(type) {
	case Unreadable:
		value = from
	case map[string]any:
		if name, err := text("a name", name); err == nil {
			value = from[name]
		}
	case []any:
		value = element(from, name)
	case []string:
		value = element(from, name)
	}
	// What is large is dear to fetch, since a search of it may follow.
	steps := 1
	switch v := value.(type) {
	case Unreadable:
		return nil, v.Cause
	case []any:
		steps += len(v) / 128
	case string:
		steps += len(v) / 128
	}
	return value, s.spend(steps)
}

func element[T any](list []T, index any) any {
	i, ok := index.(int)
	if i < 0 {
		i += len(list)
	}
	if !ok || i < 0 || i >= len(list) {
		return nil
	}
	return list[i]
}

// header ignores case, and reads a CloudEvent's attribute in either binding:
// ce_type on Kafka, ce-type and percent-encoded on NATS. Of several values it
// takes the least, since NATS headers have no order.
func (s *Scope) header(name string) any {
	fold := func(key string) string {
		key = strings.ToLower(key)
		if attribute, ok := strings.CutPrefix(key, "ce-"); ok {
			return "ce_" + attribute
		}
		return key
	}
	name = fold(name)
	var found any
	for _, h := range s.Headers {
		if fold(h.Key) != name {
			continue
		}
		if plain, err := url.PathUnescape(h.Value); err == nil && strings.HasPrefix(strings.ToLower(h.Key), "ce-") {
			h.Value = plain
		}
		if found == nil || h.Value < found.(string) {
			found = h.Value
		}
	}
	return found
}

func (s *Scope) recall(key any) (any, error) {
	if s.Recall == nil {
		return nil, errors.New("only a bridge remembers")
	}
	if key == nil {
		return nil, nil
	}
	name, err := idPart("the key", key)
	if err != nil {
		return nil, err
	}
	value, err := s.Recall(name)
	if value == "" {
		return nil, err
	}
	return value, err
}

// whole converts what is exactly a whole number, and nothing else.
func whole(value any) (int, error) {
	switch v := value.(type) {
	case int:
		return v, nil
	case float64:
		if v == math.Trunc(v) && math.Abs(v) < 1<<53 {
			return int(v), nil
		}
	case string:
		if n, err := strconv.Atoi(strings.TrimSpace(v)); err == nil {
			return n, nil
		}
	}
	return 0, fmt.Errorf("the argument of int is %s; it must be a whole number of at most 15 digits", Show(value))
}
