// Package textfile reads text as people's tools save it: in any common
// encoding and with any line ends, holding JSON or a table.
package textfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// NewReader returns the text of r as UTF-8 without a byte-order mark, with \n
// for every line end. It reads no further ahead than the character at hand, so
// it can sit in a live pipe.
//
// Bytes that are not UTF-8 are taken for Windows-1252, and guessed is called
// once with the first such line, unless it is nil. Where the file has shown
// itself to be UTF-8, or the bytes are no likelier in Windows-1252, they pass
// unchanged, for whoever reads the field to refuse.
func NewReader(r io.Reader, guessed func(line int)) io.Reader {
	return &reader{raw: bufio.NewReaderSize(r, bufferBytes), guessed: guessed}
}

// NewReaderIn is NewReader for text in a code page that the user has named. A
// byte-order mark overrules it. What the code page does not define becomes U+FFFD.
func NewReaderIn(r io.Reader, codePage encoding.Encoding) io.Reader {
	return &reader{raw: bufio.NewReaderSize(r, bufferBytes), codePage: codePage}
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
	return nil, fmt.Errorf("encoding is %q; name one such as shift_jis, gbk, big5, euc-kr, windows-1251 or utf-8", name)
}

// Unmarked is NewReader for text that begins with a byte-order mark, such as
// Windows PowerShell writes. Anything else passes byte for byte.
func Unmarked(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(2) // The next read meets any error again.
	if mark := string(head); mark == "\xff\xfe" || mark == "\xfe\xff" || mark == "\xef\xbb" {
		return NewReader(buffered, nil)
	}
	return buffered
}

const bufferBytes = 64 << 10

type reader struct {
	raw      *bufio.Reader
	guessed  func(line int)
	codePage encoding.Encoding // nil if it is to be guessed
	text     io.Reader         // set by the first Read
}

func (r *reader) Read(p []byte) (int, error) {
	if r.text == nil {
		if err := r.start(); err != nil {
			return 0, err
		}
	}
	return r.text.Read(p)
}

// startsWith waits only for as many bytes as it takes to tell. A ? in the
// pattern stands for any byte but NUL.
func (r *reader) startsWith(pattern string) bool {
	for i := range len(pattern) {
		head, _ := r.raw.Peek(i + 1) // the next Read meets the error again
		if len(head) <= i || head[i] != pattern[i] && (pattern[i] != '?' || head[i] == 0) {
			return false
		}
	}
	return true
}

func (r *reader) start() error {
	if _, err := r.raw.Peek(1); err != nil {
		return err
	}
	for _, binary := range [...]struct{ pattern, problem string }{
		{"PK\x03\x04", "this is an Excel workbook or another ZIP archive, not text; save the sheet as CSV"},
		{"\xd0\xcf\x11\xe0", "this is an Excel workbook, not text; save the sheet as CSV"},
		{"\x1f\x8b", "this is compressed with gzip; unpack it first"},
	} {
		if r.startsWith(binary.pattern) {
			return errors.New(binary.problem)
		}
	}
	for _, form := range [...]struct {
		pattern  string
		encoding encoding.Encoding
	}{
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.UseBOM)},
		{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
		{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
		{"?\x00?\x00", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
		{"\x00?\x00?", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	} {
		if r.startsWith(form.pattern) {
			r.text = transform.NewReader(form.encoding.NewDecoder().Reader(r.raw), &cleaner{isUTF8: true})
			return nil
		}
	}
	if r.codePage != nil && !r.startsWith("\xef\xbb\xbf") {
		r.text = transform.NewReader(r.codePage.NewDecoder().Reader(r.raw), &cleaner{isUTF8: true})
		return nil
	}
	r.text = transform.NewReader(r.raw, &cleaner{guessed: r.guessed})
	return nil
}

// cleaner unifies line ends, drops a byte-order mark at the start of any line,
// as joined files have them, and decodes Windows-1252.
type cleaner struct {
	transform.NopResetter
	guessed func(line int)

	isUTF8  bool // a character beyond ASCII has been valid UTF-8
	lines   int
	midLine bool
	afterCR bool
}

func (c *cleaner) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		b, size := src[read], 1
		switch {
		case b == '\n' && c.afterCR:
		case b == '\n' || b == '\r':
			dst[written] = '\n'
			written++
			c.lines++
		case b < utf8.RuneSelf:
			dst[written] = b
			written++
		case !atEOF && !utf8.FullRune(src[read:]):
			return written, read, transform.ErrShortSrc
		default:
			var n int
			n, size = c.beyondASCII(dst[written:], src[read:])
			written += n
		}
		c.afterCR, c.midLine = b == '\r', b != '\r' && b != '\n'
		read += size
	}
	return written, read, nil
}

// unlikely are the bytes that Windows-1252 leaves undefined, and the two that
// stand for erased memory or UTF-16 far more often than for þ and ÿ.
var unlikely = []byte{0x81, 0x8d, 0x8f, 0x90, 0x9d, 0xfe, 0xff}

func (c *cleaner) beyondASCII(dst, src []byte) (written, read int) {
	if r, size := utf8.DecodeRune(src); size > 1 {
		c.isUTF8 = true
		if r == '\uFEFF' && !c.midLine {
			return 0, size
		}
		return copy(dst, src[:size]), size
	}
	if c.isUTF8 || bytes.IndexByte(unlikely, src[0]) >= 0 {
		return copy(dst, src[:1]), 1
	}
	if c.guessed != nil {
		c.guessed(c.lines + 1)
		c.guessed = nil
	}
	return utf8.EncodeRune(dst, charmap.Windows1252.DecodeByte(src[0])), 1
}
