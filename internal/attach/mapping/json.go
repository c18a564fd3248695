package mapping

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/spelling"
)

// Unreadable stands in for a value that could not be read. Only an expression
// that looks at it fails, so a fault in a field that no rule uses does no harm.
type Unreadable struct {
	Cause error
	// Known has the members of a broken object that could be read all the same.
	Known map[string]any
}

// Document is one JSON value of a message. Value is nil, a bool, an int, a
// float64, a string, a []any, a map[string]any or an Unreadable. An integer too
// long for an int is the string of its digits.
type Document struct {
	Value any
	Raw   []byte
}

// MaxExpandedBytes bounds the JSON that one message gives when it is unzipped or decoded.
const MaxExpandedBytes = 8 << 20

var errTooDeep = fmt.Errorf("%w: %s", ErrOverLimit, jsonscan.TooDeepDetail)

// Parser makes values of JSON. Making the maps is most of that work, so it fills those
// of one message again for the next.
type Parser struct {
	objects []map[string]any
	used    int
}

// A Parser keeps so many maps, of so many members.
const (
	maxSpareObjects = 1024
	maxSpareMembers = 64
)

// Reset takes back the values that the parser has made. Nothing may use them any more.
func (p *Parser) Reset() {
	for i, members := range p.objects[:p.used] {
		if len(members) > maxSpareMembers {
			p.objects[i] = map[string]any{}
		}
		clear(p.objects[i])
	}
	p.used = 0
}

func (p *Parser) newObject() map[string]any {
	if p.used == maxSpareObjects {
		return map[string]any{}
	} else if p.used == len(p.objects) {
		p.objects = append(p.objects, map[string]any{})
	}
	p.used++
	return p.objects[p.used-1]
}

// Documents splits text as a message of our own events is split: into the objects
// that follow one another, and the elements of arrays. A broken one is an Unreadable.
func (p *Parser) Documents(text []byte) iter.Seq[Document] {
	return func(yield func(Document) bool) {
		message := jsonscan.NewMessage(text)
		for item, ok := message.Next(nil); ok; item, ok = message.Next(nil) {
			d := Document{Raw: item.Raw}
			switch item.Kind {
			case jsonscan.Object, jsonscan.Element:
				d.Value = p.value(bytes.TrimSpace(item.Raw))
			case jsonscan.TooDeep:
				d.Value = Unreadable{Cause: errTooDeep}
			default:
				broken := Unreadable{Cause: errors.New(item.Fault)}
				// An array that was cut short may have lost elements of any kind.
				if cutShort := message.InArray() && bytes.HasSuffix(text, item.Raw); !cutShort {
					broken.Known = salvage(item.Raw, broken.Cause, maxSalvageDepth)
				}
				d.Value = broken
			}
			if !yield(d) {
				return
			}
		}
	}
}

// Parse reads text that holds exactly one JSON value.
func Parse(text []byte) (any, error) {
	switch valid, tooDeep := jsonscan.Check(text); {
	case tooDeep:
		return nil, errTooDeep
	case !valid:
		return nil, errors.New("invalid JSON: expected exactly one value, not: " + jsonscan.Excerpt(text))
	}
	return new(Parser).value(bytes.TrimSpace(text)), nil
}

// Row reads a table's row as a file gives it. Every cell is text, but for a number
// with an exponent.
func (p *Parser) Row(text []byte) Document { return Document{Raw: text, Value: p.object(text)} }

// Rounded fails for a number that a cell of the row shows without all its digits.
// That serves to compare, but not as a count or an id.
func (s *Scope) Rounded(value any) (err error) {
	if _, isFloat := value.(float64); isFloat && s.Form == TableRow {
		jsonscan.Members(s.Row, func(_ []byte, start, end int) {
			if cell := string(s.Row[start:end]); spelling.IsScientific(cell) && number(cell) == value {
				if _, fault := spelling.Cell(spelling.Count, cell); fault != "" {
					err = fmt.Errorf("the cell is %s: %s", Show(cell), fault)
				}
			}
		})
	}
	return err
}

// value converts JSON that the scanner has accepted.
func (p *Parser) value(raw []byte) any {
	switch raw[0] {
	case '{':
		return p.object(raw)
	case '[':
		list := []any{}
		jsonscan.Elements(raw, func(_ []byte, start, end int) { list = append(list, p.value(raw[start:end])) })
		return list
	case '"':
		// Fixed-width fields end at a NUL. Left in, it would cut off whatever
		// a rule joins on behind it, and so give two chips one id.
		return string(spelling.Unpad(jsonscan.Unescape(raw[1 : len(raw)-1])))
	case 't', 'f':
		return raw[0] == 't'
	case 'n':
		return nil
	}
	return number(string(raw))
}

func (p *Parser) object(raw []byte) map[string]any {
	members := p.newObject()
	jsonscan.Members(raw, func(name []byte, start, end int) { addMember(members, name, p.value(raw[start:end])) })
	return members
}

func addMember(members map[string]any, quoted []byte, value any) {
	name := string(jsonscan.Unescape(quoted))
	if _, twice := members[name]; twice {
		value = Unreadable{Cause: fmt.Errorf("the message gives %s twice", Show(name))}
	}
	members[name] = value
}

func number(literal string) any {
	if !strings.ContainsFunc(literal, func(r rune) bool { return r != '-' && (r < '0' || r > '9') }) {
		return integer(literal)
	}
	f, _ := strconv.ParseFloat(literal, 64) // out of range gives an infinity
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return Unreadable{Cause: fmt.Errorf("it is %.32s, which is no number to reckon with", literal)}
	}
	return f
}

// integer leaves out the least int, which alone overflows when it is negated.
func integer(digits string) any {
	if n, err := strconv.Atoi(digits); err == nil && digits != "-0" && n != math.MinInt {
		return n
	}
	return digits
}

const (
	maxSalvageDepth   = 8
	maxSalvageMembers = 256
)

var opensObject = regexp.MustCompile(`^\s*[,{]\s*"([^"\\]*)"\s*:\s*\{`)

// salvage returns the members of a broken object that stand before its fault. It
// leaves out one that may have been cut short, and one whose name comes again
// later, where a second message may have run into the first.
func salvage(raw []byte, cause error, depth int) map[string]any {
	known, rest := map[string]any{}, raw
	jsonscan.Members(raw, func(name []byte, start, end int) {
		after := bytes.TrimSpace(raw[end:])
		if whole := len(after) > 0 && after[0] == ',' || len(after) == 0 && raw[start] == '"'; whole && len(known) < maxSalvageMembers {
			addMember(known, name, new(Parser).value(raw[start:end]))
			rest = after
		}
	})
	if m := opensObject.FindSubmatch(rest); m != nil && depth > 0 {
		rest = rest[len(m[0])-1:]
		addMember(known, m[1], Unreadable{cause, salvage(rest, cause, depth-1)})
	}
	maps.DeleteFunc(known, func(name string, _ any) bool { return bytes.Contains(rest, []byte(`"`+name+`"`)) })
	return known
}

// Keys returns an object's keys in the order in which the document has them. Those
// of an object that an expression has built are sorted.
func (d Document) Keys(of map[string]any) []string {
	if keys := keysWithin(d.Value, d.Raw, of); keys != nil {
		return keys
	}
	return slices.Sorted(maps.Keys(of))
}

// keysWithin walks a value beside its JSON, since a Go map keeps no order.
func keysWithin(value any, raw []byte, of map[string]any) (keys []string) {
	switch v := value.(type) {
	case map[string]any:
		found, seen := reflect.ValueOf(v).UnsafePointer() == reflect.ValueOf(of).UnsafePointer(), map[string]bool{}
		jsonscan.Members(raw, func(quoted []byte, start, end int) {
			switch name := string(jsonscan.Unescape(quoted)); {
			case found && !seen[name]:
				keys, seen[name] = append(keys, name), true
			case keys == nil:
				keys = keysWithin(v[name], raw[start:end], of)
			}
		})
	case []any:
		i := 0
		jsonscan.Elements(raw, func(_ []byte, start, end int) {
			if keys == nil && i < len(v) {
				keys = keysWithin(v[i], raw[start:end], of)
			}
			i++
		})
	}
	return keys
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
