package mapping

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/antchfx/xmlquery"

	"example.com/bcestream/internal/decode/textfile"
)

// Whatever encoding/json reads, a parser reads alike, whatever it has read before.
func FuzzValuesAgreeWithTheStandardLibrary(f *testing.F) {
	f.Add(`{"a":{"b":1},"c":[{"d":2}]}`, `{"a":[1,-0,1.5e3,12345678901234567890,"\u00e9\n",null,true,{}],"x":{"y":1,"y":2}}`)
	f.Add(`[{"a":1},{"b":{"c":`, `{"":{"a":1e999}}`)
	f.Fuzz(func(t *testing.T, before, text string) {
		var parser Parser
		for range parser.Documents([]byte(before)) {
		}
		parser.Reset()
		var want map[string]any
		decoder := json.NewDecoder(strings.NewReader(text))
		if decoder.UseNumber(); !json.Valid([]byte(text)) || decoder.Decode(&want) != nil || want == nil {
			return
		}
		for d := range parser.Documents([]byte(text)) {
			if !agrees(d.Value, want) {
				t.Fatalf("got %#v, want %#v", d.Value, want)
			}
		}
	})
}

// agrees excuses what differs on purpose: Unreadable values, padding, and bytes that are not UTF-8.
func agrees(got, want any) bool {
	if _, excused := got.(Unreadable); excused {
		return true
	}
	switch want := want.(type) {
	case map[string]any:
		members, same := got.(map[string]any)
		for name, member := range members {
			wanted, has := want[name]
			same = same && (strings.ContainsRune(name, utf8.RuneError) || has && agrees(member, wanted))
		}
		return same && len(members) >= len(want)
	case []any:
		elements, same := got.([]any)
		for i := range want {
			same = same && len(elements) == len(want) && agrees(elements[i], want[i])
		}
		return same
	case json.Number:
		f, _ := want.Float64()
		return fmt.Sprint(got) == want.String() || got == f && strings.ContainsAny(want.String(), ".eE")
	case string:
		return got == want || strings.ContainsAny(want, "\x00\ufffd")
	}
	return got == want
}

// The calls that spare the machine give what the program gives, and so does a scope that has been used.
func FuzzAnExpressionHasOneValue(f *testing.F) {
	const body = `{"a": {"b": ["x", 7, NaN]}, "k": "scan", "n": "1", "data": {"t": true}, "twice": "{\"a\":1}"}`
	for _, source := range []string{`body.a.b[1]`, `body.a.b[2].c`, `body.k == "scan"`, `"1" == body.a.b[1]`, `data.t == "Y"`, `body.twice.a`, `body.a == "x"`, `join([body.k, body.n], "/") + "}"`} {
		f.Add(source, body)
	}
	f.Fuzz(func(t *testing.T, source, body string) {
		for _, use := range []Use{Anything, IDs, Results} {
			_, _ = use.CompileTemplate("${" + source + "}") // It may fail, but not panic.
		}
		c, err := CompileCondition(source)
		if _, broken := Parse([]byte(body)); err != nil || broken != nil {
			return
		}
		outcome := func(s *Scope) string {
			value, err := c.Value(s)
			holds, open := c.Holds(s)
			return fmt.Sprintf("%#v %v %t %v", value, err, holds, open)
		}
		used, fresh := scopeOf(t, body), scopeOf(t, body)
		got := outcome(used)
		c.lookup, c.xpath, c.comparison = nil, "", nil
		if want := outcome(fresh); got != want && !used.Exhausted() && !strings.Contains(got, "0x") { // Addresses differ.
			t.Fatalf("got %s, and from the program %s", got, want)
		}
	})
}

// A document has the elements, attributes and texts that xmlquery's own parser finds in it.
func FuzzXMLAgreesWithTheLibrarysParser(f *testing.F) {
	f.Add([]byte("<?xml version='1.0' encoding='latin1'?>\r\n<!-- c --><t:R xmlns:t='u' t:k='\xe9'><?U n='1'?><U n='&amp;'> a<![CDATA[<b>]]></U><U/></t:R>"))
	f.Add([]byte("\xff\xfe<\x00a\x00/\x00>\x00"))
	f.Fuzz(func(t *testing.T, document []byte) {
		text, err := textfile.XML(document, nil)
		if err != nil {
			return
		}
		ours, err := ParseXML(text)
		if err != nil {
			return
		}
		if bytes.HasPrefix(text, []byte("<?xml ")) { // The library would decode the text once more.
			_, text, _ = bytes.Cut(text, []byte("?>"))
		}
		theirs, err := xmlquery.Parse(bytes.NewReader(text))
		if err != nil || bytes.Contains(text, []byte("<?xml")) {
			return
		}
		if got, want := outline(ours.Current()), outline(theirs); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func outline(parent *xmlquery.Node) (lines []string) {
	for n := parent.FirstChild; n != nil; n = n.NextSibling {
		if n.Type == xmlquery.ElementNode {
			lines = append(lines, n.Data, n.InnerText())
			for _, a := range n.Attr {
				if a.Name.Space != "xmlns" {
					lines = append(lines, a.Name.Local, a.Value)
				}
			}
			lines = append(append(lines, outline(n)...), "end")
		}
	}
	return lines
}
