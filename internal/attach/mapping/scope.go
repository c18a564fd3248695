package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/vm"
	"github.com/google/uuid"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/spelling"
)

// Scope is what expressions see of one message. Each message needs a new one, or a Reset.
type Scope struct {
	Body  any    `expr:"body"`
	Data  any    `expr:"data"` // body.data, where a CloudEvent keeps its fields
	Text  any    `expr:"body_text"`
	Topic string `expr:"topic"`
	Key   string `expr:"key"`
	Time  string `expr:"time"`
	// Item is an element of a list, or a key of an object whose value is ItemValue.
	Item      any `expr:"item"`
	ItemValue any `expr:"item_value"`
	Index     int `expr:"index"`
	// What stands above the header, if the body is a table's row.
	Title      any `expr:"title"`
	TitleLines any `expr:"title_lines"`

	Form    Form           `expr:"-"`
	Row     []byte         `expr:"-"` // as the file gave it, if the body is a table's row
	Node    Node           `expr:"-"` // the document if the body is XML, or the item's place in it
	Headers []event.Header `expr:"-"`
	// HeadersRead gathers those that an expression has found, each once.
	HeadersRead []event.Header `expr:"-"`
	// Placeholders are the texts that stand for an unread id.
	Placeholders []string `expr:"-"`
	// ComparedNothing is set when an expression for Results compares a field that is missing or empty.
	ComparedNothing bool `expr:"-"`
	// Recall returns what is remembered under a key, or nil. It may be nil.
	Recall func(key string) (any, error) `expr:"-"`

	machine  vm.VM
	paths    map[string]*selector
	steps    int
	moves    int           // through XML
	cellKind spelling.Kind // of the id in hand
}

// Form says how a body was written.
type Form uint8

// The forms of a body.
const (
	JSON Form = iota
	PlainText
	TableRow
	XML
)

// ErrNotAnObject marks a field that was read from text.
var ErrNotAnObject = errors.New("not a JSON object")

// Reset makes the scope a new one, but for the buffers that evaluation has grown.
func (s *Scope) Reset() { *s = Scope{machine: s.machine, paths: s.paths} }

// SetBody starts on another document of the message.
func (s *Scope) SetBody(body any) {
	s.Body, s.Item, s.ItemValue, s.Index = body, nil, nil, 0
	s.Data = s.member(body, "data")
}

// Exhausted reports whether the message has used up its steps.
func (s *Scope) Exhausted() bool { return s.steps > maxSteps }

func (s *Scope) spend(steps int) error {
	if s.steps += steps; s.Exhausted() {
		return fmt.Errorf("%w: the message takes more than %d steps to map", ErrOverLimit, maxSteps)
	}
	return nil
}

// functions are ours. The rewriter inserts those that begin with $, and supplies
// the scope to any that takes it.
var functions = []expr.Option{
	expr.Function("$step", func(a ...any) (any, error) { return nil, a[0].(*Scope).spend(1) }),
	expr.Function("$field", func(a ...any) (any, error) { return a[0].(*Scope).field(a[1], a[2]) }),
	expr.Function("$read", func(a ...any) (any, error) { return a[0].(*Scope).read(a[1].(*lookup)) }),
	expr.Function("$known", func(a ...any) (any, error) { return known(a[0]) }),
	expr.Function("$exact", func(a ...any) (any, error) { return nil, a[0].(*Scope).exact(a[1].(string), a[2], a[3]) }),
	expr.Function("$divide", func(a ...any) (any, error) { return divide(a[0], a[1]) }),
	expr.Function("$sum", func(a ...any) (any, error) { return sum(a[0]) }),
	expr.Function("$guard", func(a ...any) (any, error) { return a[2], a[1].(*guard).judge(a[0].(*Scope), a[1].(*guard), a[2]) }),
	expr.Function("$compare", func(a ...any) (any, error) { return a[0].(*Scope).compare(a[1].(string), a[2], a[3], a[4].(bool)) }),
	expr.Function("xpath", func(a ...any) (any, error) { return a[0].(*Scope).xpath(a[1].(string)) },
		new(func(any, string) any)),
	expr.Function("header", func(a ...any) (any, error) { return a[0].(*Scope).header(a[1].(string)), nil },
		new(func(any, string) any)),
	expr.Function("recall", func(a ...any) (any, error) { return a[0].(*Scope).recall(a[1]) },
		new(func(any, any) any)),
	expr.Function("string", func(a ...any) (any, error) { return text("the argument of string", a[0]) },
		new(func(any) string)),
	expr.Function("int", func(a ...any) (any, error) { return a[0].(*Scope).whole(a[1]) },
		new(func(any, any) int)),
	expr.Function("fromJSON", func(a ...any) (any, error) { return Parse([]byte(a[0].(string))) },
		new(func(string) any)),
	expr.Function("uuid", func(a ...any) (any, error) {
		return uuid.NewSHA1(uuid.NameSpaceURL, []byte(a[0].(string))).String(), nil
	},
		new(func(string) string)),
	expr.Function("unixMilli", unixMilli, new(func(any) int)),
	expr.Function("date", date, new(func(any) string), new(func(any, string) string)),
}

func (s *Scope) exact(operator string, a, b any) error {
	return cmp.Or(s.nullCell(operator, a), s.nullCell(operator, b), exact(operator, a, b))
}

func (s *Scope) whole(value any) (int, error) {
	if err := s.Rounded(value); err != nil {
		return 0, err
	}
	return whole(value)
}

func known(value any) (any, error) {
	if u, ok := value.(Unreadable); ok {
		return nil, u.Cause
	}
	return value, nil
}

// Flag turns the texts true and false into those values, and leaves any other.
func Flag(value any) any {
	if text, _ := value.(string); text == "true" || text == "false" {
		return text == "true"
	}
	return value
}

func (s *Scope) read(l *lookup) (value any, err error) {
	value = l.name(s)
	for i := 0; i < len(l.keys) && err == nil; i++ {
		value, err = s.field(value, l.keys[i])
	}
	return value, err
}

func (s *Scope) field(from, name any) (any, error) {
	// What is large is dear to fetch, since a search of it may follow.
	value := s.member(from, name)
	return value, s.spend(1 + size(value)/128)
}

func size(value any) int {
	switch v := value.(type) {
	case []any:
		return len(v)
	case string:
		return len(v)
	}
	return 0
}

func (s *Scope) member(from, name any) any {
	switch from := from.(type) {
	case Unreadable:
		if name, ok := name.(string); ok {
			if value, ok := from.Known[name]; ok {
				return value
			}
		}
		return Unreadable{Cause: from.Cause}
	case map[string]any:
		if name, err := text("a name", name); err == nil {
			return from[name]
		}
	case []any:
		return element(from, name)
	case []string:
		return element(from, name)
	case string:
		// Were these fields merely missing, a rule would ignore the message unseen.
		if jsonscan.EncodedTwice([]byte(from)) != nil {
			return Unreadable{Cause: fmt.Errorf("the JSON was encoded twice, so it is one string and %w; "+
				"correct the producer, or read it with fromJSON", ErrNotAnObject)}
		} else if s.Form == PlainText {
			return Unreadable{Cause: fmt.Errorf("the message is plain text, %w: %s", ErrNotAnObject, Show(from))}
		}
	}
	return nil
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
	name = foldHeader(name)
	var found any
	for _, h := range s.Headers {
		if foldHeader(h.Key) != name {
			continue
		}
		if plain, err := url.PathUnescape(h.Value); err == nil && strings.HasPrefix(strings.ToLower(h.Key), "ce-") {
			h.Value = plain
		}
		if found == nil || h.Value < found.(string) {
			found = h.Value
		}
	}
	if value, ok := found.(string); ok && !slices.Contains(s.HeadersRead, event.Header{Key: name, Value: value}) {
		s.HeadersRead = append(s.HeadersRead, event.Header{Key: name, Value: value})
	}
	return found
}

func foldHeader(name string) string {
	name = strings.ToLower(name)
	if attribute, ok := strings.CutPrefix(name, "ce-"); ok {
		return "ce_" + attribute
	}
	return name
}

func (s *Scope) recall(key any) (any, error) {
	if s.Recall == nil {
		return nil, errors.New("only a bridge remembers")
	}
	if key == nil {
		return nil, nil
	}
	name, err := s.idPart("the key", key, spelling.Name)
	if err != nil {
		return nil, err
	}
	return s.Recall(name)
}
