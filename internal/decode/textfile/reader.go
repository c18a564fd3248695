// Package textfile reads text as people's tools save it: with any line ends,
// and holding JSON or a table.
package textfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// NewReader returns the text of r as UTF-8, with \n for every line end. A byte-order
// mark gives the encoding; without one it is codePage, or UTF-8 if that is nil. Bytes
// that do not decode pass unchanged or as U+FFFD, for whoever reads them to refuse.
//
// It waits for the first four bytes, and fails if they show that r is no such text.
// After that it reads no further than the character at hand, so r may be a live pipe.
func NewReader(r io.Reader, codePage encoding.Encoding) (io.Reader, error) {
	raw := bufio.NewReader(r)
	head, err := raw.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	decoder := unicode.BOMOverride(cmp.Or(codePage, encoding.Nop).NewDecoder())
	switch start, _, _ := transform.Bytes(decoder, head); {
	case string(head) == "\xff\xfe\x00\x00", string(head) == "\x00\x00\xfe\xff": // the marks that BOMOverride lacks
		decoder = utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder()
	case string(head) == "PK\x03\x04":
		return nil, errors.New("this is an Excel workbook or another ZIP archive, not text")
	case string(head) == "\xd0\xcf\x11\xe0":
		return nil, errors.New("this is an Excel workbook in the old format or with a password; save it as .xlsx without one, or as CSV")
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return nil, errors.New("this is compressed with gzip; unpack it first")
	case everyOtherNUL.Match(start): // An id ends at a NUL, so each would be cut to one letter.
		return nil, errors.New("this looks like UTF-16 without a byte-order mark; save it as UTF-8, or give replay or map --encoding utf-16le or utf-16be")
	}
	return transform.NewReader(transform.NewReader(raw, decoder), &lineEnds{last: '\n'}), nil
}

var everyOtherNUL = regexp.MustCompile(`^(([^\x00]\x00){2}|(\x00[^\x00]){2})`)

// ReadFile returns the text of a file that has a byte-order mark or is UTF-8. It
// fails for more than limit bytes of text.
func ReadFile(path string, limit int) (text []byte, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	r, err := NewReader(f, nil)
	if err != nil {
		return nil, &os.PathError{Op: "read", Path: path, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	if text, err = io.ReadAll(io.LimitReader(r, int64(limit)+1)); len(text) > limit {
		return nil, &os.PathError{Op: "read", Path: path, Err: fmt.Errorf("the file is larger than %d MiB", limit>>20)}
	}
	return text, err
}

// CodePage finds an encoding by any of its usual names. No name gives nil.
func CodePage(name string) (encoding.Encoding, error) {
	label := strings.ToLower(strings.TrimSpace(name))
	if label == "" {
		return nil, nil
	}
	label = cmp.Or(map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5"}[label], label)
	for _, find := range []func(string) (encoding.Encoding, error){htmlindex.Get, ianaindex.IANA.Encoding} {
		if found, _ := find(label); found != nil && found != encoding.Replacement {
			return found, nil
		}
	}
	return nil, fmt.Errorf("encoding is %q; name one such as shift_jis, gbk, big5, euc-kr, windows-1252 or utf-8", name)
}

// lineEnds turns CR and CR LF into LF. It also drops a byte-order mark at the start
// of a line, as joined files have them.
type lineEnds struct {
	transform.NopResetter
	last byte // the byte read before
}

func (l *lineEnds) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	mark := []byte("\ufeff")
	for ; read < len(src); read++ {
		rest, atStart := src[read:], l.last == '\n' || l.last == '\r'
		switch {
		case written == len(dst):
			return written, read, transform.ErrShortDst
		case atStart && bytes.HasPrefix(rest, mark):
			read += len(mark) - 1
		case atStart && !atEOF && bytes.HasPrefix(mark, rest):
			return written, read, transform.ErrShortSrc
		case rest[0] == '\r':
			dst[written] = '\n'
			written++
		case rest[0] != '\n' || l.last != '\r':
			dst[written] = rest[0]
			written++
		}
		l.last = src[read]
	}
	return written, read, nil
}
