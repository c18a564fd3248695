package jsonscan

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// EncodedTwice returns the JSON object or array that a string's text holds, or
// nil. A producer that serializes what is JSON already sends such strings.
func EncodedTwice(text []byte) []byte {
	text = bytes.TrimSpace(text)
	if !bytes.HasPrefix(bytes.TrimLeft(text, "[ \t\r\n"), []byte("{")) {
		return nil
	}
	if valid, _ := Check(text); !valid {
		return nil
	}
	return text
}

// Unescape resolves the escapes in what stood between two quotes. A broken
// escape or half a surrogate pair becomes a byte that is not UTF-8, so that the
// reader of a field has one thing to check.
func Unescape(quoted []byte) []byte {
	const broken = 0xff
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted
	}
	out := make([]byte, 0, len(quoted))
	for len(quoted) > 0 {
		if quoted[0] != '\\' || len(quoted) == 1 {
			out, quoted = append(out, quoted[0]), quoted[1:]
			continue
		}
		r, size := hexEscape(quoted), 6
		if r < 0 {
			c := byte(broken)
			if i := bytes.IndexByte([]byte(`"\/bfnrt`), quoted[1]); i >= 0 {
				c = "\"\\/\b\f\n\r\t"[i]
			}
			out, quoted = append(out, c), quoted[2:]
			continue
		}
		if utf16.IsSurrogate(r) {
			if r = utf16.DecodeRune(r, hexEscape(quoted[6:])); r == utf8.RuneError {
				out, quoted = append(out, broken), quoted[6:]
				continue
			}
			size = 12
		}
		out, quoted = utf8.AppendRune(out, r), quoted[size:]
	}
	return out
}

// hexEscape reads the \uXXXX that b starts with, or returns -1.
func hexEscape(b []byte) rune {
	var code [2]byte
	if len(b) < 6 || b[0] != '\\' || b[1] != 'u' {
		return -1
	}
	if _, err := hex.Decode(code[:], b[2:6]); err != nil {
		return -1
	}
	return rune(code[0])<<8 | rune(code[1])
}

// Excerpt shows the start of someone's input, with nothing in it that a
// terminal would obey.
func Excerpt(raw []byte) string {
	const limit = 48
	var out strings.Builder
	for len(raw) > 0 && out.Len() < limit {
		r, size := utf8.DecodeRune(raw)
		switch {
		case r == utf8.RuneError && size == 1, r < ' ', r == 0x7f:
			fmt.Fprintf(&out, `\x%02x`, raw[0])
		case UnsafeRune(r):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
		raw = raw[size:]
	}
	if len(raw) > 0 {
		out.WriteString("...")
	}
	return out.String()
}

// UnsafeRune reports the controls, the line separators and the marks that
// reverse text. The list is spelled out because Unicode's tables change with Go
// releases, and our bytes may not.
func UnsafeRune(r rune) bool {
	return r < ' ' || 0x7f <= r && r <= 0x9f || 0x2028 <= r && r <= 0x202e || 0x2066 <= r && r <= 0x2069
}
