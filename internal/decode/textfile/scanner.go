package textfile

import (
	"bytes"
	"io"
	"slices"
)

// Scanner cuts the text of a NewReader into lines, rows or JSON values. It hands
// each over as soon as its last byte has come. Of one that is too long it keeps
// a byte more than the limit, so that the caller can tell.
type Scanner struct {
	r     io.Reader
	limit int
	err   error

	chunk []byte
	ahead []byte // read from r but not yet consumed
	line  int    // of ahead[0]
}

// NewScanner returns a Scanner that keeps limit+1 bytes of an item at most.
func NewScanner(text io.Reader, limit int) *Scanner {
	return &Scanner{r: text, limit: limit, chunk: make([]byte, 4096), line: 1}
}

// Err returns the error that ended the text, unless that was its plain end.
func (s *Scanner) Err() error {
	if s.err == io.EOF { //nolint:errorlint // Readers return a plain EOF.
		return nil
	}
	return s.err
}

// LineNumber returns the line, from 1, on which the next byte stands.
func (s *Scanner) LineNumber() int { return s.line }

// more waits for another byte, and reports false at the end.
func (s *Scanner) more() bool { return len(s.ahead) > 0 || s.fill() }

func (s *Scanner) fill() bool {
	for len(s.ahead) == 0 && s.err == nil {
		var n int
		n, s.err = s.r.Read(s.chunk)
		s.ahead = s.chunk[:n]
	}
	return len(s.ahead) > 0
}

// next consumes the byte that more has found.
func (s *Scanner) next() byte {
	c := s.ahead[0]
	if s.ahead = s.ahead[1:]; c == '\n' {
		s.line++
	}
	return c
}

// Unread puts back the text last consumed.
func (s *Scanner) Unread(text []byte) {
	s.ahead = slices.Concat(text, s.ahead)
	s.line -= bytes.Count(text, []byte("\n"))
}

// keep appends c unless text is past the limit.
func (s *Scanner) keep(text []byte, c byte) []byte {
	if len(text) > s.limit {
		return text
	}
	return append(text, c)
}

// Line returns the rest of the line, or nil at the end of the text. Even a line that
// is too long keeps its end, so that it is still a line of its own after Unread.
func (s *Scanner) Line() (line []byte) {
	for s.more() {
		c := s.next()
		if c == '\n' {
			return append(line, c)
		}
		line = s.keep(line, c)
	}
	return line
}
