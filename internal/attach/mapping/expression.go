// Package mapping is the language of bridges and outputs: expressions over a
// JSON message, and text that holds such expressions. Evaluation has a bounded
// cost, and gives the same answer every time.
package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"
)

const (
	maxNodes = 1000
	// maxMemory bounds what one evaluation builds, in expr's own units.
	maxMemory = 200_000
	// maxSteps bounds all the evaluations for one message. Expr itself bounds
	// no time, and loops within loops can run for hours in little memory.
	maxSteps = 2_000_000
)

// ErrOverLimit marks a message that is too large or too costly to map.
var ErrOverLimit = errors.New("over the limit")

// builtins are those of expr that read no clock, follow no map's order, and
// turn no number into text or back: see functions for those that do the last.
var builtins = strings.Fields(`all any none one filter map find findIndex findLast count sum len type
	abs ceil floor round min max trim trimPrefix trimSuffix upper lower split replace join indexOf lastIndexOf
	hasPrefix hasSuffix first last take reverse concat flatten sort sortBy fromBase64 toBase64`)

// Expression is compiled, and safe for concurrent use.
type Expression struct {
	source  string
	program *vm.Program
	reads   []Path
	path    Path
	lookup  *lookup // set if the expression does nothing else
	xpath   string  // the path, if the expression is one call of xpath with a constant
}

// Compile compiles an expression over the names of a Scope, whose value may be anything.
func Compile(source string) (*Expression, error) { return Anything.Compile(source) }

// Compile compiles an expression for this use.
func (u Use) Compile(source string) (*Expression, error) {
	rewrite := &rewriter{paths: map[ast.Node]Path{}}
	options := []expr.Option{expr.Env(&Scope{}), expr.MaxNodes(maxNodes), expr.Patch(renamer{}), expr.Patch(guarder{u}), expr.Patch(rewrite), expr.DisableAllBuiltins()}
	for _, name := range builtins {
		options = append(options, expr.EnableBuiltin(name))
	}
	source = strings.TrimSpace(source)
	program, err := expr.Compile(source, append(options, functions...)...)
	if err = cmp.Or(err, rewrite.fault); err != nil {
		err = plain(err)
		if strings.HasPrefix(err.Error(), "unknown name") {
			err = fmt.Errorf("%w (a message's fields start with body., and text needs quotes)", err)
		}
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return &Expression{source, program, rewrite.reads, rewrite.paths[rewrite.last], lookupOf(rewrite.last), xpathOf(rewrite.last)}, nil
}

// String returns the expression as it was written.
func (e *Expression) String() string { return e.source }

// Reads returns every name that the expression uses, and every path from a name
// through fields that are written out.
func (e *Expression) Reads() []Path { return e.reads }

// Path returns what the expression reads if it does nothing else, as in body.a.b,
// and otherwise nil.
func (e *Expression) Path() Path { return e.path }

// Value evaluates the expression. What the message lacks is nil.
func (e *Expression) Value(s *Scope) (value any, err error) {
	if err := s.spend(1); err != nil {
		return nil, err
	}
	switch { // The program would make just one of these calls, at several times the cost.
	case e.lookup != nil:
		value, err = s.read(e.lookup)
	case e.xpath != "":
		value, err = s.xpath(e.xpath)
	default:
		s.machine.MemoryBudget = maxMemory
		value, err = s.machine.Run(e.program, s)
	}
	if err == nil {
		value, err = known(value)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e, plain(err))
	}
	return value, nil
}

// plain drops the excerpt of the source that expr draws under an error.
func plain(err error) error {
	located, ok := errors.AsType[*file.Error](err)
	switch {
	case !ok:
		return err
	case located.Message == "memory budget exceeded":
		return fmt.Errorf("%w: it builds too large a value", ErrOverLimit)
	case located.Prev != nil:
		return located.Prev
	}
	return errors.New(located.Message)
}
