package mapping

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/expr-lang/expr/ast"
)

// rewriter changes an expression before it is compiled, so that
//   - reading a field and going round a loop spend the scope's steps;
//   - a missing field is nil at any depth, and an Unreadable fails where it is used;
//   - arithmetic is exact, or fails;
//   - a comparison never misses by type alone.
//
// On the way it notes what the expression reads. It visits children first.
type rewriter struct {
	paths     map[ast.Node]Path // of the nodes that are a name and its fields
	reads     []Path
	last      ast.Node // visited last, and so the root in the end
	variables int
	fault     error
}

// Path is a name and the fields read from it, as in body.Unit.Serial.
type Path []string

// fromMessage has the names whose value can be Unreadable.
var fromMessage = map[string]func(*Scope) any{
	"body":       func(s *Scope) any { return s.Body },
	"data":       func(s *Scope) any { return s.Data },
	"body_text":  func(s *Scope) any { return s.Text },
	"item":       func(s *Scope) any { return s.Item },
	"item_value": func(s *Scope) any { return s.ItemValue },
}

// lookup reads a name of fromMessage, and then fields and elements that are
// constants, as in body.Sockets[0].Unit.
type lookup struct {
	name func(*Scope) any
	keys []any
}

func (l lookup) node() ast.Node { return callInScope("$read", &ast.ConstantNode{Value: &l}) }

// lookupOf returns nil unless the node is a lookup's, with or without the check that its value is known.
func lookupOf(node ast.Node) *lookup {
	if read := callOf(unchecked(node), "$read"); read != nil && len(read.Arguments) == 2 {
		if constant, ok := read.Arguments[1].(*ast.ConstantNode); ok {
			return constant.Value.(*lookup)
		}
	}
	return nil
}

// xpathOf returns the path if the node calls xpath with a constant.
func xpathOf(node ast.Node) string {
	if c := callOf(node, "xpath"); c != nil && len(c.Arguments) == 2 {
		if path, ok := c.Arguments[1].(*ast.StringNode); ok {
			return path.Value
		}
	}
	return ""
}

func unchecked(node ast.Node) ast.Node {
	if check := callOf(node, "$known"); check != nil && len(check.Arguments) == 1 {
		return check.Arguments[0]
	}
	return node
}

// member reads a field or an element, as a part of the lookup before it if it can be one.
func member(from, key ast.Node) ast.Node {
	if l := lookupOf(from); l != nil {
		switch key := key.(type) {
		case *ast.StringNode:
			return lookup{l.name, append(slices.Clip(l.keys), key.Value)}.node()
		case *ast.IntegerNode:
			return lookup{l.name, append(slices.Clip(l.keys), key.Value)}.node()
		}
	}
	// Only the end of a path must be readable: a broken object has known members.
	return callInScope("$field", unchecked(from), key)
}

func (r *rewriter) Visit(node *ast.Node) {
	switch n := (*node).(type) {
	case *ast.IdentifierNode:
		if name := fromMessage[n.Value]; name != nil {
			ast.Patch(node, call("$known", lookup{name: name}.node()))
		}
		r.note(*node, Path{n.Value})
	case *ast.MemberNode:
		ast.Patch(node, call("$known", member(n.Node, n.Property)))
		if name, ok := n.Property.(*ast.StringNode); ok && r.paths[n.Node] != nil {
			r.note(*node, append(slices.Clip(r.paths[n.Node]), name.Value))
		}
	case *ast.PredicateNode:
		n.Node = &ast.SequenceNode{Nodes: []ast.Node{callInScope("$step"), n.Node}}
	case *ast.CallNode:
		r.noteHeader(n)
		for _, name := range []string{"header", "recall", "int", "xpath"} {
			if callOf(n, name) != nil {
				ast.Patch(node, callInScope(name, n.Arguments...))
			}
		}
		if path := xpathOf(*node); path != "" {
			_, err := compileXPath(path)
			r.fault = cmp.Or(r.fault, err)
		}
	case *ast.BuiltinNode:
		if n.Name == "sum" && len(n.Arguments) == 2 {
			ast.Patch(node, call("$sum", &ast.BuiltinNode{Name: "map", Arguments: n.Arguments}))
		} else if n.Name == "sum" {
			ast.Patch(node, call("$sum", n.Arguments...))
		}
	case *ast.BinaryNode:
		r.operation(node, n)
	}
	r.last = *node
}

func (r *rewriter) note(node ast.Node, path Path) {
	r.paths[node], r.reads = path, append(r.reads, path)
}

// HeaderRead begins the Path that stands for a call of header. The header's name follows,
// unless the expression computes it.
const HeaderRead = "header()"

func (r *rewriter) noteHeader(n *ast.CallNode) {
	if callOf(n, "header") == nil || len(n.Arguments) != 1 {
		return
	}
	path := Path{HeaderRead}
	if name, ok := n.Arguments[0].(*ast.StringNode); ok {
		path = append(path, foldHeader(name.Value))
	}
	r.reads = append(r.reads, path)
}

// ReadsHeader reports whether the path stands for a call of header that may find this one.
func (p Path) ReadsHeader(name string) bool {
	return p[0] == HeaderRead && (len(p) == 1 || p[1] == foldHeader(name))
}

func (r *rewriter) operation(node *ast.Node, n *ast.BinaryNode) {
	switch n.Operator {
	case "/":
		ast.Patch(node, call("$divide", n.Left, n.Right))
	case "+", "-", "*":
		// The operator stays Expr's own, with its checks of types and of memory.
		a, b := r.variable(), r.variable()
		operand := func(name string) ast.Node { return &ast.IdentifierNode{Value: name} }
		left, right := n.Left, n.Right
		n.Left, n.Right = operand(a), operand(b)
		checked := &ast.SequenceNode{Nodes: []ast.Node{callInScope("$exact", &ast.StringNode{Value: n.Operator}, operand(a), operand(b)), n}}
		ast.Patch(node, &ast.VariableDeclaratorNode{Name: a, Value: left, Expr: &ast.VariableDeclaratorNode{Name: b, Value: right, Expr: checked}})
	case "==", "!=", "in", "<", "<=", ">", ">=":
		*node = comparing(n) // Expr checks no argument of a call whose type it knows, and ast.Patch would keep the type.
	}
}

func (r *rewriter) variable() string {
	r.variables++
	return "$" + strconv.Itoa(r.variables)
}

func call(name string, arguments ...ast.Node) ast.Node {
	return &ast.CallNode{Callee: &ast.IdentifierNode{Value: name}, Arguments: arguments}
}

func callInScope(name string, arguments ...ast.Node) ast.Node {
	return call(name, append([]ast.Node{&ast.IdentifierNode{Value: "$env"}}, arguments...)...)
}

// callOf returns the node if it calls the named function, and otherwise nil.
func callOf(node ast.Node, name string) *ast.CallNode {
	if c, ok := node.(*ast.CallNode); ok {
		if callee, ok := c.Callee.(*ast.IdentifierNode); ok && callee.Value == name {
			return c
		}
	}
	return nil
}

// renamer gives each variable a name that nothing else can have. A variable thus hides
// a name of the scope or a function, and a new name breaks nobody's expression.
type renamer struct{}

func (renamer) Visit(node *ast.Node) {
	let, ok := (*node).(*ast.VariableDeclaratorNode)
	if !ok {
		return
	}
	name := let.Name
	let.Name = "(" + name + ")"
	ast.Walk(&let.Expr, visitor(func(node ast.Node) {
		if use, ok := node.(*ast.IdentifierNode); ok && use.Value == name {
			use.Value = let.Name
		} else if c := callOf(node, let.Name); c != nil {
			c.Callee = &ast.IdentifierNode{Value: name} // A variable holds no function.
		}
	}))
}

type visitor func(ast.Node)

func (visit visitor) Visit(node *ast.Node) { visit(*node) }
