package mapping

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/antchfx/xmlquery"
	"github.com/antchfx/xpath"
)

// Names are matched without their namespaces, which differ between the versions of
// one format. So prefixes are dropped from both the document and the path.

// Node is a place in an XML document, from which xpath reads.
type Node = *xmlquery.NodeNavigator

// ParseXML reads a document that textfile.XML has decoded and checked.
func ParseXML(text []byte) (Node, error) {
	decoded := func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	// Strict would only add a refusal of prefixes that are not declared.
	root, err := xmlquery.ParseWithOptions(bytes.NewReader(text), xmlquery.ParserOptions{Decoder: &xmlquery.DecoderOptions{CharsetReader: decoded}})
	if err != nil {
		return nil, err
	}
	dropPrefixes(root)
	return xmlquery.CreateXPathNavigator(root), nil
}

func dropPrefixes(n *xmlquery.Node) {
	n.Prefix = ""
	for i := range n.Attr {
		if name := &n.Attr[i].Name; name.Space != "xmlns" {
			name.Space = ""
		}
	}
	for child := n.FirstChild; child != nil; child = child.NextSibling {
		dropPrefixes(child)
	}
}

var quotedOrPrefix = regexp.MustCompile(`("[^"]*"|'[^']*')|[\pL_][\pL\d_.-]*:([\pL_*])`)

// compileXPath is called for each use, since a compiled path is not safe for concurrent use.
func compileXPath(path string) (*xpath.Expr, error) {
	compiled, err := xpath.Compile(quotedOrPrefix.ReplaceAllString(path, "$1$2"))
	if err != nil {
		return nil, fmt.Errorf("the path of xpath: %w", err)
	}
	return compiled, nil
}

// evaluate returns the nodes that a path selects, or else the value that it computes.
func (s *Scope) evaluate(path string) (nodes []Node, value any, err error) {
	if _, err := known(s.Item); err != nil {
		return nil, nil, err
	}
	if _, isObject := s.Body.(map[string]any); s.Node == nil && isObject {
		return nil, nil, nil // Another rule may be for JSON.
	} else if _, err := known(s.Body); s.Node == nil && err != nil {
		return nil, nil, err
	} else if s.Node == nil {
		return nil, nil, errors.New("the message is not XML")
	}
	compiled, err := compileXPath(path)
	if err != nil {
		return nil, nil, err
	}
	defer func() { // That is how the library reports a function's wrong argument.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%v", fault)
		}
	}()
	value = compiled.Evaluate(metered{s.Node, s}.Copy())
	if found, ok := value.(*xpath.NodeIterator); ok {
		for value = nil; found.MoveNext(); {
			nodes = append(nodes, found.Current().Copy().(metered).Node)
		}
	}
	return nodes, value, s.spend(1)
}

// xpath gives one text, or nil if the path selects nothing. XPath itself would take
// the first of several nodes, and so one chip's result for another's.
func (s *Scope) xpath(path string) (any, error) {
	nodes, value, err := s.evaluate(path)
	for _, node := range nodes {
		text := s.textOf(node)
		if value != nil && value != text {
			return nil, fmt.Errorf("it selects %d nodes, such as %s and %s; select one, or go through them with each", len(nodes), Show(value), Show(text))
		}
		value = text
	}
	if f, isNumber := value.(float64); isNumber {
		if n, inexact := whole(f); inexact == nil {
			return n, err
		}
		return number(strconv.FormatFloat(f, 'e', -1, 64)), err // NaN becomes an Unreadable.
	}
	return value, errors.Join(err, s.spend(0))
}

func (s *Scope) textOf(node Node) string { return strings.TrimSpace(metered{node, s}.Value()) }

// Items is Value for a rule's each. An expression that is one call of xpath gives a
// list of texts however many nodes it selects, and those nodes.
func (e *Expression) Items(s *Scope) (value any, nodes []Node, err error) {
	if e.xpath == "" {
		value, err = e.Value(s)
		return value, nil, err
	}
	if nodes, value, err = s.evaluate(e.xpath); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", e, err)
	} else if len(nodes) == 0 {
		return value, nil, nil
	}
	texts := make([]string, len(nodes))
	for i, node := range nodes {
		texts[i] = s.textOf(node)
	}
	return texts, nodes, s.spend(0)
}

// movesPerStep makes a message's steps last for about as long in XML as in JSON.
const movesPerStep = 16

// metered spends the scope's steps as it moves, and stands still once they are used up.
type metered struct {
	Node
	scope *Scope
}

func (m metered) may() bool {
	if m.scope.moves++; m.scope.moves%movesPerStep == 0 {
		m.scope.steps++
	}
	return !m.scope.Exhausted()
}

func (m metered) Copy() xpath.NodeNavigator { return metered{m.Node.Copy().(Node), m.scope} }
func (m metered) MoveToChild() bool         { return m.may() && m.Node.MoveToChild() }
func (m metered) MoveToNext() bool          { return m.may() && m.Node.MoveToNext() }
func (m metered) MoveToPrevious() bool      { return m.may() && m.Node.MoveToPrevious() }
func (m metered) MoveToNextAttribute() bool { return m.may() && m.Node.MoveToNextAttribute() }

func (m metered) MoveTo(other xpath.NodeNavigator) bool {
	to, ok := other.(metered)
	return ok && m.Node.MoveTo(to.Node)
}

func (m metered) Value() (text string) {
	if m.may() {
		text = m.Node.Value()
		m.scope.steps += len(text) / 128
	}
	return text
}
