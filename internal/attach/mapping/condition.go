package mapping

import (
	"fmt"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/parser"
)

// Condition is an expression that is true or false. It is judged in three-valued
// logic, so a part that cannot be evaluated matters only if the rest leaves the
// answer open: body.kind == "scan" && topic == "a" is false on any other topic.
type Condition struct {
	*Expression
	operator string // "and", "or" or "not" if there are operands
	operands []*Condition

	comparison *comparison // nil if it is none
}

// CompileCondition compiles a condition over the names of a Scope.
func CompileCondition(source string) (*Condition, error) {
	whole, err := Compile(source)
	if err != nil {
		return nil, err
	}
	c := &Condition{Expression: whole}
	tree, err := parser.Parse(whole.source)
	if err != nil {
		return c, nil
	}
	var operands []ast.Node
	switch n := tree.Node.(type) {
	case *ast.BinaryNode:
		c.operator, operands = logical[n.Operator], []ast.Node{n.Left, n.Right}
		c.comparison = comparisonOf(n)
	case *ast.UnaryNode:
		c.operator, operands = logical[n.Operator], []ast.Node{n.Node}
	}
	for i := 0; i < len(operands) && c.operator != ""; i++ {
		operand, err := CompileCondition(operands[i].String())
		if c.operands = append(c.operands, operand); err != nil {
			c.operator = "" // It is judged as a whole, which can only leave more open.
		}
	}
	return c, nil
}

var logical = map[string]string{"&&": "and", "and": "and", "||": "or", "or": "or", "!": "not", "not": "not"}

// Holds judges the condition. It fails if the answer is open, and says why.
func (c *Condition) Holds(s *Scope) (bool, error) {
	// Most conditions are this one call. If it fails, the program does too, and says why.
	if c := c.comparison; c != nil && c.word != nil && c.field.lookup != nil {
		if value, err := c.field.Value(s); err == nil {
			if holds, err := s.compare("==", value, c.word, true); err == nil {
				return holds, nil
			}
		}
	}
	value, err := c.Value(s)
	if holds, isBool := value.(bool); err == nil && (isBool || value == nil) {
		return holds, nil
	} else if err == nil {
		return false, fmt.Errorf("%s is %s; it must be true or false", c, Show(value))
	}
	if c.operator == "" {
		return false, err
	}
	for _, operand := range c.operands {
		switch holds, open := operand.Holds(s); {
		case open != nil || !operand.isDefinite(s):
		case c.operator == "not":
			return !holds, nil
		case holds == (c.operator == "or"):
			return holds, nil
		}
	}
	return false, err
}

// isDefinite tells false from missing. A missing field does not select a message,
// but as an operand of && or ! it is a fault.
func (c *Condition) isDefinite(s *Scope) bool {
	value, err := c.Value(s)
	return value != nil || err != nil
}
