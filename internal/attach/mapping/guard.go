package mapping

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"

	"example.com/bcestream/internal/decode/spelling"
)

// Use says what an expression's value will be. An expression can hide that a field was
// missing: join makes the id "/1" of an empty carrier, and a condition makes "good" of no
// result at all. So such a field is judged where the expression takes it.
type Use uint8

// The uses of a value.
const (
	Anything Use = iota
	// IDs are also a part of one, and the items of which rules make them.
	IDs
	// Results are what a jig says of a chip.
	Results
)

// guard judges one operand, and passes it on.
type guard struct {
	judge func(*Scope, *guard, any) error
	taker string // the operator or function
	// isPart says that the operand is joined to others, and mayBeEmpty that the rule provides for an empty one.
	isPart, mayBeEmpty bool
}

// guarder puts guards around operands. It visits children first, so it guards every
// operand, and lifts the guards again where their parent turns out not to need them.
type guarder struct{ use Use }

// reshapers are the functions that could turn NULL or a placeholder into text that passes for an id.
var reshapers = []string{"split", "replace", "trim", "trimPrefix", "trimSuffix", "lower", "toBase64", "fromBase64"}

var comparisons = []string{"==", "!=", "in", "<", "<=", ">", ">=", "contains", "startsWith", "endsWith", "matches"}

func (g guarder) Visit(node *ast.Node) {
	switch g.use {
	case IDs:
		guardIDs(*node)
	case Results:
		guardResults(*node)
	}
}

func guardIDs(node ast.Node) {
	reshaped := func(taker string, operand *ast.Node) { wrap(operand, &guard{judge: (*Scope).judgePart, taker: taker}) }
	joined := func(taker string, operand *ast.Node) {
		wrap(operand, &guard{(*Scope).judgePart, taker, true, providesForEmpty(*operand)})
	}
	switch n := node.(type) {
	case *ast.BinaryNode:
		if n.Operator == "+" {
			joined("+", &n.Left)
			joined("+", &n.Right)
		} else if slices.Contains(comparisons, n.Operator) {
			lift(n)
		}
	case *ast.ConditionalNode:
		lift(n.Cond)
	case *ast.MemberNode:
		lift(n.Property)
	case *ast.SliceNode:
		reshaped("a slice", &n.Node)
	case *ast.CallNode:
		if callOf(n, "uuid") != nil && len(n.Arguments) > 0 {
			joined("uuid", &n.Arguments[0])
		}
	case *ast.BuiltinNode:
		switch count := len(n.Arguments); {
		case count == 0, n.Name == "trim" && count == 1: // Without its space, a placeholder is still one.
		case n.Name == "join":
			if list, ok := n.Arguments[0].(*ast.ArrayNode); ok {
				for i := range list.Nodes {
					joined("join", &list.Nodes[i])
				}
			} else {
				joined("join", &n.Arguments[0])
			}
		case slices.Contains(reshapers, n.Name):
			if reshaped(n.Name, &n.Arguments[0]); n.Name == "replace" && count > 2 {
				joined(n.Name, &n.Arguments[2])
			}
		}
	}
}

func guardResults(node ast.Node) {
	switch n := node.(type) {
	case *ast.BinaryNode:
		if slices.Contains(comparisons, n.Operator) && !namesNothing(n.Left) && !namesNothing(n.Right) {
			wrap(&n.Left, &guard{judge: (*Scope).judgeCompared})
			wrap(&n.Right, &guard{judge: (*Scope).judgeCompared})
		}
	case *ast.ConditionalNode:
		if !isConstant(n.Exp1) || !isConstant(n.Exp2) { // The condition chooses a field, and is no result itself.
			lift(n.Cond)
		}
	case *ast.BuiltinNode:
		if strings.HasPrefix(n.Name, "find") || n.Name == "filter" { // So does this one.
			lift(n)
		}
	}
}

func wrap(operand *ast.Node, g *guard) {
	if !isConstant(*operand) {
		*operand = callInScope("$guard", &ast.ConstantNode{Value: g}, *operand)
	}
}

// lift makes the guards within a node pass anything.
func lift(node ast.Node) {
	ast.Walk(&node, visitor(func(node ast.Node) {
		if constant, ok := node.(*ast.ConstantNode); ok {
			if g, ok := constant.Value.(*guard); ok {
				g.judge = func(*Scope, *guard, any) error { return nil }
			}
		}
	}))
}

// providesForEmpty reports an operand such as body.suffix ?? "", or the pieces of one text.
func providesForEmpty(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.StringNode:
		return strings.TrimSpace(n.Value) == ""
	case *ast.BinaryNode:
		return n.Operator == "??" && providesForEmpty(n.Right) || n.Operator == "+" // Its own operands are guarded.
	case *ast.ConditionalNode:
		return providesForEmpty(n.Exp1) || providesForEmpty(n.Exp2)
	case *ast.PredicateNode:
		return providesForEmpty(n.Node)
	case *ast.BuiltinNode:
		return n.Name == "split" || n.Name == "map" && len(n.Arguments) == 2 && providesForEmpty(n.Arguments[1])
	}
	return false
}

// namesNothing reports a constant by which the rule itself says what to make of no value.
func namesNothing(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.NilNode:
		return true
	case *ast.StringNode:
		return spelling.IsEmptyCell(n.Value)
	case *ast.ArrayNode:
		return slices.ContainsFunc(n.Nodes, namesNothing)
	}
	return false
}

// judgePart refuses what is about to become a part of an id, where nothing would notice it any more.
func (s *Scope) judgePart(g *guard, value any) (err error) {
	text, isText := value.(string)
	if !isText {
		if value == nil && g.isPart {
			return fmt.Errorf(`%s cannot make an id of a part that is missing; if it may be, write ?? "" after it`, g.taker)
		}
		if elements, isList := List(value); isList && g.taker == "join" {
			for _, element := range elements {
				err = cmp.Or(err, s.judgePart(g, element))
			}
		}
		return cmp.Or(err, s.Rounded(value))
	}
	cell := spelling.Name // A rule may well cut the .0 from 1009.0 itself.
	if g.isPart && s.cellKind == spelling.ID {
		cell = spelling.ID
	}
	switch part := string(spelling.TrimID([]byte(text))); {
	case part == "" && g.isPart && !g.mayBeEmpty:
		return fmt.Errorf(`%s cannot make an id of a part that is empty; if it may be, write ?? "" after it`, g.taker)
	case part != "" && s.IsPlaceholder(part):
		return fmt.Errorf("%s cannot make an id of %s, a placeholder", g.taker, Show(part))
	case s.Form == TableRow:
		if _, fault := spelling.Cell(cell, part); fault != "" {
			return fmt.Errorf("%s cannot take %s: %s", g.taker, Show(part), fault)
		}
	}
	return s.nullCell(g.taker, text)
}

// nullCell refuses a table's NULL and its like.
func (s *Scope) nullCell(taker string, value any) error {
	if cell, _ := value.(string); s.Form == TableRow && cell != "" && spelling.IsEmptyCell(cell) {
		return fmt.Errorf("%s stands for an empty cell, so %s cannot take it", Show(cell), taker)
	}
	return nil
}

// judgeCompared only takes a note, since the rule may go on to say that there is no verdict.
func (s *Scope) judgeCompared(_ *guard, value any) error {
	text, isText := value.(string)
	if value == nil || isText && (strings.TrimSpace(text) == "" || s.Form == TableRow && spelling.IsEmptyCell(text)) {
		s.ComparedNothing = true
	}
	return nil
}

// IsPlaceholder reports one of the scope's Placeholders, in any case.
func (s *Scope) IsPlaceholder(id string) bool {
	id = strings.TrimSpace(id)
	return slices.ContainsFunc(s.Placeholders, func(placeholder string) bool { return strings.EqualFold(id, placeholder) })
}
