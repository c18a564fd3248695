// Package spelling says how an id, a count and a table's cell are read, for our
// own events and a site's messages alike.
//
// Events on the input log are read with TrimID, Garbled, Damage, Fold, ParseWhole and
// MayHaveThousands. What those accept may change only under a new version
// of the rules.
package spelling

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// TrimID returns an id without what a scanner or a PLC has put around it: length
// bytes, control characters such as STX and ETX, invisible space, and a NUL with
// all that follows. A control character inside the id, such as GS1's separator,
// stays. TrimID is idempotent, so an id that is written and read again is the same.
func TrimID(text []byte) []byte {
	if !mayBeFramed(text) {
		return text
	}
	for before := -1; before != len(text); {
		before = len(text)
		text = bytes.TrimFunc(dropLength(Unpad(text)), isFraming)
	}
	return text
}

func mayBeFramed(text []byte) bool {
	for _, c := range text {
		if c <= ' ' || c > '~' {
			return true
		}
	}
	return false
}

// Unpad ends a fixed-width text at its first NUL, unless that is a length byte.
func Unpad(text []byte) []byte {
	if bytes.IndexByte(text, 0) >= 0 {
		text, _, _ = bytes.Cut(dropLength(text), []byte{0})
	}
	return text
}

// isFraming spells its list out, because Unicode's tables change with Go releases.
func isFraming(r rune) bool {
	return r <= ' ' || 0x7f <= r && r <= 0xa0 || 0x2000 <= r && r <= 0x200f || 0x2028 <= r && r <= 0x202f ||
		r == 0x1680 || r == 0x205f || r == 0x2060 || r == 0x3000 || r == 0xfeff
}

const (
	// s7Capacity is the first byte of a Siemens STRING of the default size.
	s7Capacity = 0xfe
	// delimiters are the control characters that frame or separate messages.
	delimiters = "\x01\x02\x03\x04\x05\x06\t\n\v\f\r\x10\x1b\x1c\x1d"
)

// dropLength removes a length that stands before a text. A length byte may look
// like any character, so it is taken for one only where the text has just that
// length, or where no text would begin so.
func dropLength(text []byte) []byte {
	if len(text) < 2 {
		return text
	}
	// An integer of four or two bytes, in either byte order.
	for _, width := range [...]int{4, 2} {
		if len(text) > width {
			length := bytes.Trim(text[:width], "\x00")
			if len(length) == 1 && length[0] < ' ' && hasLength(text[width:], int(length[0])) {
				return text[width:]
			}
		}
	}
	// Siemens writes a capacity and a length, and leaves older text behind the
	// length. A gateway may have turned each byte into the Latin-1 character.
	capacity, size := latin1(text)
	length, lengthSize := latin1(text[size:])
	rest := text[size+lengthSize:]
	switch {
	case length < 0 || length > capacity:
	case 0 < length && length < ' ' && hasLength(rest, length):
		return rest
	case capacity == s7Capacity && length >= ' ':
		if hasLength(rest, length) {
			return rest
		}
	case length <= len(rest) && (capacity == s7Capacity || isCapacity(capacity, rest)):
		return rest[:length]
	}
	return text
}

// isCapacity tells a small capacity from the start of a frame, which has an end.
func isCapacity(first int, rest []byte) bool {
	return first < ' ' && !strings.ContainsRune(delimiters, rune(first)) && !bytes.ContainsAny(rest, delimiters)
}

// hasLength reports whether text has n bytes, with or without its padding.
func hasLength(text []byte, n int) bool {
	text, _, _ = bytes.Cut(text, []byte{0})
	return len(text) >= n && len(bytes.TrimFunc(text[n:], isFraming)) == 0
}

// latin1 returns the byte that text starts with, raw or as a character, or -1.
func latin1(text []byte) (b, size int) {
	switch r, size := utf8.DecodeRune(text); {
	case size == 1:
		return int(text[0]), 1
	case size == 0 || r > 0xff:
		return -1, size
	default:
		return int(r), size
	}
}

// Garbled reports text that is not UTF-8, or in which some program has replaced
// what it could not decode. Two ids may have become one that way.
func Garbled(text []byte) bool { return bytes.ContainsRune(text, utf8.RuneError) }

// Damage says what has happened to an id on its way, or returns "". sent is the id before TrimID.
func Damage(sent, id []byte) string {
	switch {
	case isUTF16(bytes.TrimRight(sent, "\x00")):
		return "text in which not every second byte is NUL; this is UTF-16 that was read as UTF-8"
	case mayBeFramed(id) && bytes.ContainsAny(id, "\r\n\t\x02\x03\u0085\u2028\u2029"):
		return "one id; a line break, a tab, STX or ETX inside it means two scans"
	case bytes.Contains(id, []byte("??")):
		return "free of ??, which means that letters were lost on the way; send it as UTF-8"
	}
	return ""
}

// isUTF16 reports two or more characters of ASCII, in either byte order. A control character is a PLC's length.
func isUTF16(text []byte) bool {
	text = bytes.TrimPrefix(text, []byte{0})
	for i, c := range text {
		if i%2 == 0 && (c == 0 || c > '~' || i == 0 && c < ' ') || i%2 == 1 && c != 0 {
			return false
		}
	}
	return len(text) >= 3
}

// Fold returns the same text for ids that differ only by case, width, Unicode normal form or
// the kind of space. For ASCII that is the id in capitals.
func Fold(id string) string {
	return norm.NFKC.String(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return ' '
		}
		return unicode.ToUpper(unicode.ToLower(r))
	}, norm.NFKC.String(id)))
}
