package textfile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"

	"golang.org/x/text/encoding"
)

const maxXMLDepth = 64

var errOutsideRoot = errors.New("the XML has text outside its root element")

// IsXML reports a start that is an angle bracket, in any encoding that XML may have.
func IsXML(head []byte) bool {
	return bytes.HasPrefix(bytes.TrimLeft(head, "\xef\xbb\xbf\xff\xfe\x00 \t\r\n"), []byte("<"))
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)`)

// XML returns a document in UTF-8. Its encoding is that of its byte-order mark, or else
// the declared one, or else codePage.
func XML(document []byte, codePage encoding.Encoding) (text []byte, err error) {
	// .NET declares UTF-16 in text that it then saves as UTF-8. Were it true, the pattern would not match.
	if m := declaredEncoding.FindSubmatch(document); m != nil && !bytes.HasPrefix(bytes.ToLower(m[1]), []byte("utf-16")) {
		if codePage, err = CodePage(string(m[1])); err != nil {
			return nil, fmt.Errorf("the XML's %w", err)
		}
	}
	r, err := NewReader(bytes.NewReader(document), codePage)
	if err == nil {
		text, err = io.ReadAll(r)
	}
	if text = bytes.Trim(text, " \t\n\x00\x1a"); err == nil && !bytes.HasPrefix(text, []byte("<")) {
		err = errOutsideRoot
	}
	return text, err
}

// WalkXML visits the tokens of what XML has returned, and fails if the document is not whole
// and well formed. Only XML's own five entities are known, so none is fetched or expanded.
func WalkXML(text []byte, visit func(xml.Token)) error {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for depth, hasRoot := 0, false; depth <= maxXMLDepth; {
		token, err := decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			depth, hasRoot = depth+1, true
		case xml.EndElement:
			depth--
		case xml.CharData:
			if depth == 0 && len(bytes.TrimSpace(token)) > 0 {
				return errOutsideRoot
			}
		case nil:
			if !errors.Is(err, io.EOF) {
				return err
			} else if !hasRoot {
				return errors.New("the XML has no element")
			}
			return nil
		}
		visit(token)
	}
	return fmt.Errorf("the XML has more than %d levels of nesting", maxXMLDepth)
}
