package event

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/spelling"
)

// fields reads the values of an object by the contract's rules of spelling. It
// keeps the first fault, so that its callers read straight through.
type fields struct {
	object
	rules Rules
	fault *Rejection
}

func (r *fields) reject(reason Reason, format string, args ...any) {
	if r.fault == nil {
		r.fault = &Rejection{Reason: reason, Detail: fmt.Sprintf(format, args...)}
	}
}

// invalid rejects a field, showing what it holds and what would be right.
func (r *fields) invalid(f field, want string) {
	if raw := r.raw(f); raw != nil {
		r.reject(InvalidField, "%s is %s; it must be %s", f, jsonscan.Excerpt(raw), want)
	} else {
		r.reject(InvalidField, "%s is missing; it must be %s", f, want)
	}
}

// once rejects the object if it gives one of these fields twice.
func (r *fields) once(set fieldSet) {
	if twice := r.twice & set; twice != 0 {
		r.reject(Malformed, "%s is given twice; give it once", field(bits.TrailingZeros64(uint64(twice))))
	}
}

// value returns a field's JSON, or nil. Of two values neither counts.
func (r *fields) value(f field) []byte {
	if r.twice&(1<<f) != 0 {
		r.once(1 << f)
		return nil
	}
	return r.raw(f)
}

func (r *fields) has(f field) bool { return r.value(f) != nil }

// word returns the text of a string up to its first NUL and without the space
// around it, or else a value as it is written.
func (r *fields) word(f field) []byte {
	raw := r.value(f)
	if raw == nil || raw[0] != '"' {
		return raw
	}
	text := jsonscan.Unescape(raw[1 : len(raw)-1])
	if i := bytes.IndexByte(text, 0); i >= 0 {
		text = text[:i]
	}
	return bytes.TrimSpace(text)
}

// idText is word, and from rules 2 on also drops a scanner's or a PLC's framing.
func (r *fields) idText(f field) []byte {
	if raw := r.value(f); r.rules >= Rules2 && raw != nil && raw[0] == '"' {
		return spelling.TrimID(jsonscan.Unescape(raw[1 : len(raw)-1]))
	}
	return r.word(f)
}

func (r *fields) id(f field) string {
	raw, text := r.value(f), r.idText(f)
	switch {
	case len(text) == 0:
		r.invalid(f, "an id: text that is not empty, or an integer")
	case raw[0] != '"' && !isInteger(raw):
		r.invalid(f, "text or an integer; a number with a fraction or an exponent may have lost digits")
	case !utf8.Valid(text), r.rules >= Rules2 && spelling.Garbled(text):
		r.invalid(f, "valid UTF-8, with valid escapes")
	case len(text) > MaxIDBytes:
		r.reject(OverLimit, "%s has %d bytes; an id may have %d", f, len(text), MaxIDBytes)
	default:
		return string(text)
	}
	return ""
}

// optionalID takes an empty id for an absent one.
func (r *fields) optionalID(f field) string {
	if len(r.idText(f)) == 0 {
		return ""
	}
	return r.id(f)
}

func isInteger(raw []byte) bool {
	digits, rest := jsonscan.CutDigits(bytes.TrimPrefix(raw, []byte("-")))
	return len(digits) > 0 && len(rest) == 0
}

// remark reads text that is only ever shown to people, and so is never wrong.
func (r *fields) remark(f field, limit int) string {
	raw := r.value(f)
	if len(raw) > 0 && raw[0] == '"' {
		raw = jsonscan.Unescape(raw[1 : len(raw)-1])
	}
	return clip(strings.ToValidUTF8(string(raw), "\uFFFD"), limit)
}

var verdictWords = [...][]string{
	Good: {"good", "g", "pass", "passed", "p", "ok"},
	Bad:  {"bad", "b", "fail", "failed", "f", "ng"},
}

func (r *fields) verdict(f field) Verdict {
	text := r.word(f)
	for verdict, words := range verdictWords {
		for _, word := range words {
			if equalFold(text, word) {
				return Verdict(verdict)
			}
		}
	}
	r.invalid(f, "good (g, pass, passed, p, ok) or bad (b, fail, failed, f, ng); without a verdict, send test.failed")
	return 0
}

func (r *fields) flag(f field) Optional[bool] {
	if !r.has(f) {
		return Optional[bool]{}
	}
	text := r.word(f)
	on := equalFold(text, "true")
	if !on && !equalFold(text, "false") {
		r.invalid(f, "true or false")
	}
	return Some(on)
}

// oneOf returns the word that text spells, or "".
func oneOf[T ~string](text []byte, words []T) T {
	for _, word := range words {
		if equalFold(text, string(word)) {
			return word
		}
	}
	return ""
}

// count reads a number that may be absent.
func (r *fields) count(f field, least, most int) Optional[int] {
	if !r.has(f) {
		return Optional[int]{}
	}
	return Some(int(r.number(f, uint64(least), uint64(most))))
}

func (r *fields) number(f field, least, most uint64) uint64 {
	if r.rules >= Rules2 && r.mayHaveThousands(f) {
		r.invalid(f, "written without a separator: this is ambiguous, since three digits after a point or comma may be thousands")
		return 0
	}
	n, ok := spelling.ParseWhole(r.word(f))
	if !ok || n < least {
		r.invalid(f, fmt.Sprintf("a whole number, %d or more", least))
		return 0
	}
	if n > most {
		r.reject(OverLimit, "%s is %s; it may be %d at most", f, jsonscan.Excerpt(r.raw(f)), most)
		return 0
	}
	return n
}

// mayHaveThousands concerns only text: a JSON number has one meaning everywhere.
func (r *fields) mayHaveThousands(f field) bool {
	raw := r.value(f)
	return raw != nil && raw[0] == '"' && spelling.MayHaveThousands(r.word(f))
}

// testNumber reads the test that a result names, or zero. Most lots ignore it,
// and many jigs use the name for something else, so it is never a fault.
func (r *fields) testNumber() int {
	if r.rules < Rules2 || r.twice&(1<<fTest) != 0 || r.mayHaveThousands(fTest) {
		return 0
	}
	if n, ok := spelling.ParseWhole(r.word(fTest)); ok && n <= maxOrdinal {
		return int(n)
	}
	return 0
}

// chance reads a probability, with a decimal point or comma. What is not one
// number of 0 or more gives -1: see Settings.
func (r *fields) chance(f field) Optional[float64] {
	switch {
	case r.twice&(1<<f) != 0:
		return Some(-1.0)
	case !r.has(f):
		return Optional[float64]{}
	}
	p, err := strconv.ParseFloat(strings.Replace(string(r.word(f)), ",", ".", 1), 64)
	if err != nil || math.IsNaN(p) || math.IsInf(p, 0) || math.Signbit(p) {
		p = -1
	}
	return Some(p)
}

func (r *fields) base64(f field) []byte {
	decoded, err := base64.StdEncoding.AppendDecode(nil, r.word(f))
	if err != nil {
		r.invalid(f, "base64")
	}
	return decoded
}

// clip cuts text to at most limit bytes, between characters.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return text[:limit]
}
