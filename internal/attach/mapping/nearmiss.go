package mapping

import (
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"golang.org/x/text/width"
)

// comparison is a condition of the form field == "word" or field in ["word", ...].
type comparison struct {
	field *Expression
	words []string
	// word is the constant, if the operator is ==.
	word any
}

// comparisonOf returns nil for any other condition.
func comparisonOf(n *ast.BinaryNode) *comparison {
	field, literals := n.Left, []ast.Node{n.Right}
	if list, ok := n.Right.(*ast.ArrayNode); ok && n.Operator == "in" {
		literals = list.Nodes
	} else if n.Operator != "==" {
		return nil
	} else if _, reversed := n.Left.(*ast.StringNode); reversed {
		field, literals = n.Right, []ast.Node{n.Left}
	}
	var c comparison
	for _, literal := range literals {
		if word, ok := literal.(*ast.StringNode); ok {
			c.words = append(c.words, word.Value)
		}
	}
	if _, isField := field.(*ast.MemberNode); !isField && callOf(field, "xpath") == nil || c.words == nil {
		return nil
	}
	if c.field, _ = Compile(field.String()); c.field == nil {
		return nil
	} else if n.Operator == "==" {
		c.word = c.words[0]
	}
	return &c
}

// NearMiss is for a condition that is false. It returns an error if the condition
// would hold but for the way in which a field spells a word, such as "SCAN " for "scan".
func (c *Condition) NearMiss(s *Scope) (miss error) {
	if c.comparison != nil {
		value, _ := c.comparison.field.Value(s)
		text, _ := value.(string)
		loose := looseWord(text)
		i := slices.IndexFunc(c.comparison.words, func(word string) bool { return strings.EqualFold(looseWord(word), loose) })
		if loose == "" || i < 0 || slices.Contains(c.comparison.words, text) {
			return nil
		}
		return fmt.Errorf("%s is %s, which is nearly %s; correct it, or give that spelling a rule", c.comparison.field, Show(text), Show(c.comparison.words[i]))
	}
	if c.operator != "and" && c.operator != "or" {
		return nil
	}
	left, right := c.operands[0].NearMiss(s), c.operands[1].NearMiss(s)
	switch {
	case left != nil && (right != nil || c.operator == "or" || c.operands[1].mayHold(s)):
		return left
	case right != nil && (c.operator == "or" || c.operands[0].mayHold(s)):
		return right
	}
	return nil
}

func (c *Condition) mayHold(s *Scope) bool {
	holds, open := c.Holds(s)
	return holds || open != nil
}

// looseWord drops what people and fixed-width fields add to a word, and narrows the
// full-width letters of East Asian keyboards.
func looseWord(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return r > '~' }) {
		text = width.Fold.String(text)
	}
	return strings.TrimFunc(text, func(r rune) bool { return r <= ' ' || r == '\u00a0' || r == '.' })
}
