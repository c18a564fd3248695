package mapping

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"example.com/bcestream/internal/decode/spelling"
)

// Template is text with expressions in it, each written as ${...}.
type Template struct {
	// One literal stands before each expression, and one after the last.
	literals    []string
	expressions []*Expression
}

// bareExpression is text whose writer has surely forgotten the ${ }.
var bareExpression = regexp.MustCompile(`^((body|item|item_value|data)[.\[]|(recall|header|xpath)\()`)

// CompileTemplate compiles text in which ${...} stands for an expression.
func CompileTemplate(source string) (*Template, error) { return Anything.CompileTemplate(source) }

// CompileTemplate compiles a template for this use.
func (u Use) CompileTemplate(source string) (*Template, error) {
	t := &Template{}
	for rest := source; ; {
		literal, inside, found := strings.Cut(rest, "${")
		t.literals = append(t.literals, literal)
		if !found {
			break
		}
		end := closingBrace(inside)
		if end < 0 {
			return nil, fmt.Errorf("%s lacks the } that closes ${", source)
		}
		e, err := u.Compile(inside[:end])
		if err != nil {
			return nil, err
		}
		t.expressions, rest = append(t.expressions, e), inside[end+1:]
	}
	if _, constant := t.Constant(); constant && bareExpression.MatchString(source) {
		return nil, fmt.Errorf("%s would be taken as plain text; write ${%[1]s}", source)
	}
	return t, nil
}

// closingBrace finds the first brace that closes nothing opened in source.
func closingBrace(source string) int {
	depth, quote := 0, byte(0)
	for i := 0; i < len(source); i++ {
		switch c := source[i]; {
		case c == '\\' && quote != 0 && quote != '`':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"' || c == '\'' || c == '`':
			quote = c
		case c == '{':
			depth++
		case c == '}':
			if depth--; depth < 0 {
				return i
			}
		}
	}
	return -1
}

// Constant returns the text of a template that holds no expression.
func (t *Template) Constant() (string, bool) { return t.literals[0], len(t.expressions) == 0 }

// Affixes returns the text before the first expression and after the last.
func (t *Template) Affixes() (prefix, suffix string) {
	return t.literals[0], t.literals[len(t.literals)-1]
}

// Expressions returns the template's expressions.
func (t *Template) Expressions() []*Expression { return t.expressions }

// IsField reports a template that reads one field and does nothing else.
func (t *Template) IsField() bool { return t.isExpression() && t.expressions[0].path != nil }

func (t *Template) isExpression() bool {
	return len(t.expressions) == 1 && t.literals[0] == "" && t.literals[1] == ""
}

// Reads returns what the template's expressions read.
func (t *Template) Reads() (paths []Path) {
	for _, e := range t.expressions {
		paths = append(paths, e.reads...)
	}
	return paths
}

// Value gives the value of a template that is one expression and nothing else,
// whatever its type. Any other template gives its Text.
func (t *Template) Value(s *Scope) (any, error) {
	if t.isExpression() {
		return t.expressions[0].Value(s)
	}
	return t.Text(s, nil)
}

// Text joins the template's parts. Each value passes through escape, if that
// is not nil.
func (t *Template) Text(s *Scope, escape func(string) string) (string, error) {
	return t.join(s, func(e *Expression, value any) (string, error) {
		part, err := text(e.source, value)
		if b, ok := value.(bool); ok {
			part, err = strconv.FormatBool(b), nil
		}
		if err == nil && escape != nil {
			part = escape(part)
		}
		return part, err
	})
}

// ID joins the template's parts into an id. Every part must be there in full,
// and be no placeholder: otherwise two chips could get one id. The parts of a
// table's row are judged as cells of the given kind. Compile the template for IDs.
func (t *Template) ID(s *Scope, cell spelling.Kind) (string, error) {
	s.cellKind = cell
	defer func() { s.cellKind = 0 }()
	return t.join(s, func(e *Expression, value any) (string, error) {
		part, err := s.idPart(e.source, value, cell)
		if err == nil && s.IsPlaceholder(part) {
			err = fmt.Errorf("%s is %s, a placeholder; it must be a real id", e, Show(part))
		}
		return part, err
	})
}

func (t *Template) join(s *Scope, write func(*Expression, any) (string, error)) (string, error) {
	joined := t.literals[0]
	for i, e := range t.expressions {
		value, err := e.Value(s)
		if err != nil {
			return "", err
		}
		part, err := write(e, value)
		if err != nil {
			return "", err
		}
		joined += part + t.literals[i+1]
	}
	return joined, nil
}

func text(what string, value any) (string, error) {
	switch v := value.(type) {
	case string:
		return v, nil
	case int:
		return strconv.Itoa(v), nil
	case float64:
		return "", fmt.Errorf("%s is %v, written with a fraction or an exponent, so it may have lost digits; "+
			"it must be text or an integer", what, v)
	}
	return "", fmt.Errorf("%s is %s; it must be text or an integer", what, Show(value))
}

// idPart reads a value as an id of our own events is read. A table's cell is
// judged as one of that kind in a table of our own events.
func (s *Scope) idPart(what string, value any, cell spelling.Kind) (string, error) {
	if err := s.Rounded(value); err != nil {
		return "", fmt.Errorf("%s: %w", what, err)
	}
	written, err := text(what, value)
	if err != nil {
		return "", err
	}
	id, part := spelling.TrimID([]byte(written)), written
	if len(id) != len(written) {
		part = string(id)
	}
	switch {
	case part == "":
		return "", fmt.Errorf("%s is empty; it must be an id", what)
	case spelling.Garbled(id):
		return "", fmt.Errorf("%s is %s; it must be valid UTF-8, or the bridge's encoding or --encoding must name its code page", what, Show(part))
	case s.Form == PlainText && strings.ContainsAny(part, "\r\n\x02\x03"):
		return "", fmt.Errorf("%s is %s, which holds several lines or scans; split it with each", what, Show(part))
	case s.Form == TableRow && cell != spelling.Text && spelling.IsEmptyCell(part):
		return "", fmt.Errorf("%s is %s, which stands for an empty cell; it must be an id", what, Show(part))
	case s.Form == TableRow:
		if _, fault := spelling.Cell(cell, part); fault != "" {
			return "", fmt.Errorf("%s is %s: %s", what, Show(part), fault)
		}
	}
	return part, nil
}
