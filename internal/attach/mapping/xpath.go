package mapping

import (
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/antchfx/xmlquery"
	"github.com/antchfx/xpath"

	"example.com/bcestream/internal/decode/textfile"
)

// Names are matched without their namespaces, which differ between the versions of
// one format. So prefixes are dropped from both the document and the path.

// Node is a place in an XML document, from which xpath reads.
type Node = *xmlquery.NodeNavigator

// ParseXML reads a document that textfile.XML has decoded. The library's own parser would
// be a second pass after the check of the document, and takes <?name?> for an element.
func ParseXML(text []byte) (Node, error) {
	root := &xmlquery.Node{Type: xmlquery.DocumentNode}
	open := root
	err := textfile.WalkXML(text, func(token xml.Token) {
		switch token := token.(type) {
		case xml.StartElement:
			element := &xmlquery.Node{Type: xmlquery.ElementNode, Data: token.Name.Local, NamespaceURI: token.Name.Space}
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" {
					element.Attr = append(element.Attr, xmlquery.Attr{Name: xml.Name{Local: a.Name.Local}, Value: a.Value, NamespaceURI: a.Name.Space})
				}
			}
			xmlquery.AddChild(open, element)
			open = element
		case xml.EndElement:
			open = open.Parent
		case xml.CharData:
			xmlquery.AddChild(open, &xmlquery.Node{Type: xmlquery.TextNode, Data: string(token)})
		case xml.Comment:
			xmlquery.AddChild(open, &xmlquery.Node{Type: xmlquery.CommentNode, Data: string(token)})
		}
	})
	if err != nil {
		return nil, err
	}
	return xmlquery.CreateXPathNavigator(root), nil
}

var quotedOrPrefix = regexp.MustCompile(`("[^"]*"|'[^']*')|[\pL_][\pL\d_.-]*:([\pL_*])`)

// selector is a path without its prefixes. It is not safe for concurrent use.
type selector struct {
	compiled *xpath.Expr
	used     bool // it has computed a value, and may keep state from that
}

// These bound the selectors that a scope keeps, since a rule may compute its paths.
const (
	maxSelectors     = 256
	maxSelectorBytes = 1024
)

func compileXPath(path string) (*selector, error) {
	compiled, err := xpath.Compile(quotedOrPrefix.ReplaceAllString(path, "$1$2"))
	if err != nil {
		return nil, fmt.Errorf("the path of xpath: %w", err)
	}
	return &selector{compiled: compiled}, nil
}

// selector returns a compiled path that has no state from an earlier use. The library
// selects nodes with a copy of the query, but computes a value with the query itself.
func (s *Scope) selector(path string) (found *selector, err error) {
	if found = s.paths[path]; found == nil {
		if s.paths == nil || len(s.paths) == maxSelectors {
			s.paths = map[string]*selector{}
		}
		if found, err = compileXPath(path); err == nil && len(path) <= maxSelectorBytes {
			s.paths[path] = found
		}
	} else if found.used {
		found.compiled = xpath.MustCompile(found.compiled.String())
	}
	return found, err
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
	selector, err := s.selector(path)
	if err != nil {
		return nil, nil, err
	}
	defer func() { // That is how the library reports a function's wrong argument.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%v", fault)
		}
	}()
	selector.used = path != "name()" // That one has no state, and tells most items apart.
	value = selector.compiled.Evaluate(&metered{*s.Node, s})
	if found, ok := value.(*xpath.NodeIterator); ok {
		selector.used = false
		for value = nil; found.MoveNext(); {
			nodes = append(nodes, new(found.Current().(*metered).NodeNavigator))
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

func (s *Scope) textOf(node Node) string { return strings.TrimSpace((&metered{*node, s}).Value()) }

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
	xmlquery.NodeNavigator
	scope *Scope
}

func (m *metered) may() bool {
	if m.scope.moves++; m.scope.moves%movesPerStep == 0 {
		m.scope.steps++
	}
	return !m.scope.Exhausted()
}

func (m *metered) Copy() xpath.NodeNavigator { return new(*m) }
func (m *metered) MoveToChild() bool         { return m.may() && m.NodeNavigator.MoveToChild() }
func (m *metered) MoveToNext() bool          { return m.may() && m.NodeNavigator.MoveToNext() }
func (m *metered) MoveToPrevious() bool      { return m.may() && m.NodeNavigator.MoveToPrevious() }
func (m *metered) MoveToNextAttribute() bool { return m.may() && m.NodeNavigator.MoveToNextAttribute() }

func (m *metered) MoveTo(other xpath.NodeNavigator) bool {
	to, ok := other.(*metered)
	return ok && m.NodeNavigator.MoveTo(&to.NodeNavigator)
}

func (m *metered) Value() (text string) {
	if m.may() {
		text = m.NodeNavigator.Value()
		m.scope.steps += len(text) / 128
	}
	return text
}
