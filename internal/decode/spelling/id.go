// Package spelling says how an id, a count and a table's cell are read, for our
// own events and a site's messages alike.
//
// Events on the input log are read with TrimID, Garbled, ParseWhole and
// MayHaveThousands. What those four accept may change only under a new version
// of the rules.
package spelling

import (
	"bytes"
	"strings"
	"unicode/utf8"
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
