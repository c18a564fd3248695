package mapping

import (
	"fmt"
	"math/big"
	"reflect"
	"regexp"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/vm/runtime"

	"example.com/bcestream/internal/decode/spelling"
)

// To Expr, values of two types are simply unequal, so a "true" would slip past
// `== true` into the next rule. Here they are compared by value where only one
// reading is possible. Otherwise the comparison fails, and names both types.

// comparing rewrites a comparison. An equality gets its constant on the right.
func comparing(n *ast.BinaryNode) ast.Node {
	if (n.Operator == "==" || n.Operator == "!=") && isConstant(n.Left) {
		n.Left, n.Right = n.Right, n.Left
	}
	// The rules themselves choose what is remembered, and may keep a word or a flag under one key.
	expects := isConstant(n.Right) && callOf(n.Left, "recall") == nil
	return callInScope("$compare", &ast.StringNode{Value: n.Operator}, n.Left, n.Right, &ast.BoolNode{Value: expects})
}

func isConstant(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.StringNode, *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.ArrayNode:
		return true
	case *ast.UnaryNode:
		return isConstant(n.Node)
	case *ast.BinaryNode:
		return n.Operator == ".."
	}
	return false
}

// compare applies an operator. expects says that b is a constant of the rule, and
// so shows the type that the rule's writer expected a to have.
func (s *Scope) compare(operator string, a, b any, expects bool) (bool, error) {
	switch operator {
	case "==", "!=":
		equal, err := s.equal(a, b, expects)
		return equal == (operator == "=="), err
	case "in":
		return s.among(a, b, expects)
	}
	var order int
	x, y := s.number(a), s.number(b)
	switch bothText := kind(a) == "text" && kind(b) == "text"; {
	case x != nil && y != nil && (!bothText || s.Form == TableRow || s.Form == XML): // There every number is text.
		order = x.Cmp(y)
	case bothText:
		order = strings.Compare(a.(string), b.(string))
	default:
		return false, mismatch(a, b)
	}
	return order < 0 && operator[0] == '<' || order > 0 && operator[0] == '>' || order == 0 && strings.HasSuffix(operator, "="), nil
}

func (s *Scope) equal(a, b any, expects bool) (bool, error) {
	kindA, kindB := kind(a), kind(b)
	if kindA == kindB || a == nil || b == nil {
		return runtime.Equal(a, b), nil
	}
	if x, y := s.number(a), s.number(b); x != nil && y != nil {
		return x.Cmp(y) == 0, nil
	}
	if x, y := flag(a), flag(b); x != nil && y != nil && (kindA == "a flag" || kindB == "a flag") {
		return x == y, nil
	}
	switch cell, isText := a.(string); {
	case kindA == "an object" && reflect.DeepEqual(a, s.Body): // A bridge may get both objects and words, such as PING.
	case kindA == "an object", kindA == "a list", kindB == "an object", kindB == "a list":
		return false, mismatch(a, b)
	case a == "", b == "", isText && s.Form == TableRow && spelling.IsEmptyCell(cell):
	case kindA == "a number" && flag(b) == nil: // The serial 1001 is not "NOREAD" in any reading.
	case expects:
		return false, mismatch(a, b)
	}
	return false, nil
}

// among fails for a type only if no element has it: x in [1, "OK"] expects either.
func (s *Scope) among(a, list any, expects bool) (bool, error) {
	elements, isList := List(list)
	if object, isObject := list.(map[string]any); isObject && a != nil {
		name, err := text("a name", a)
		_, has := object[name]
		return has, err
	} else if !isList {
		return runtime.In(a, list), nil
	}
	var fault error
	foreseen := false
	for _, element := range elements {
		if equal, err := s.equal(a, element, expects); equal {
			return true, nil
		} else if fault == nil {
			fault = err
		}
		foreseen = foreseen || kind(a) == kind(element)
	}
	if foreseen {
		return false, nil
	}
	return false, fault
}

func kind(value any) string {
	switch value.(type) {
	case nil:
		return "a missing value"
	case string:
		return "text"
	case bool:
		return "a flag"
	case int, float64:
		return "a number"
	case map[string]any, Unreadable:
		return "an object"
	}
	return "a list"
}

func mismatch(a, b any) error {
	describe := func(value any) string {
		switch value.(type) {
		case string, bool, int, float64:
			return kind(value) + " (" + Show(value) + ")"
		}
		return kind(value)
	}
	return fmt.Errorf("%s cannot be compared with %s", describe(a), describe(b))
}

// number returns nil for what is not clearly a number. A table's 1.000 is not.
func (s *Scope) number(value any) *big.Rat {
	written, isText := value.(string)
	if !isText {
		return rational(value)
	}
	if written = strings.TrimSpace(written); s.Form == TableRow {
		if digits := strings.TrimLeft(written, "+-"); spelling.MayHaveThousands([]byte(digits)) && digits[0] != '0' {
			return nil
		}
		written = strings.Replace(written, ",", ".", 1)
	}
	return Numeral(written)
}

// An exponent needs a fraction or a sign, since 12E5 may be a serial.
var numeral = regexp.MustCompile(`^[+-]?\d{1,40}(\.\d{1,40}([eE][+-]?\d{1,3})?|[eE][+-]\d{1,3})?$`)

// Numeral returns the number that a text spells in decimal digits, or nil.
func Numeral(text string) (n *big.Rat) {
	if numeral.MatchString(text) {
		n, _ = new(big.Rat).SetString(text)
	}
	return n
}

// flag returns true or false for what a table's cell of that kind may hold, and otherwise nil.
func flag(value any) any {
	word, _ := spelling.Cell(spelling.Flag, strings.ToLower(strings.TrimSpace(fmt.Sprint(value))))
	if f, ok := Flag(word).(bool); ok {
		return f
	}
	return nil
}
