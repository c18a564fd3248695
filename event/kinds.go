package event

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/ruleset"
	"example.com/bcestream/internal/decode/spelling"
)

// Each kind of field is one function here, which says how it is written and by
// which rules of spelling it is read. Only reading changes what p points to.

func (c *codec) id(name string, kind spelling.Kind, p *string, when presence) {
	if c.writes(name, kind, when, *p != "") {
		c.out = appendString(c.out, *p)
	} else if raw, ok := c.reads(name, when); ok {
		if text := plainID(raw); text != nil {
			*p = string(text)
			return
		}
		switch text := c.idText(raw); {
		case c.strictIDs && spelling.Damage(unquote(raw), text) != "":
			c.invalid(name, spelling.Damage(unquote(raw), text))
		case len(text) == 0:
			c.invalid(name, "an id: text that is not empty, or an integer")
		case !isString(raw) && !isInteger(raw):
			c.invalid(name, "text or an integer; a number with a fraction or an exponent may have lost digits")
		case !utf8.Valid(text), c.follows(ruleset.RefuseGarbledIDs) && spelling.Garbled(text):
			c.invalid(name, "valid UTF-8, with valid escapes")
		case len(text) > MaxIDBytes:
			c.reject(OverLimit, name+" has "+strconv.Itoa(len(text))+" bytes; an id may have 256")
		default:
			*p = string(text)
		}
	}
}

// plainID returns the text of a JSON string that all rules take as an id as it stands, or nil.
// Such a text is visible ASCII without an escape or a question mark, as nearly every id is.
func plainID(raw []byte) []byte {
	if len(raw) <= len(`""`) || len(raw) > MaxIDBytes || !isString(raw) {
		return nil
	}
	text := raw[1 : len(raw)-1]
	for _, c := range text {
		if c <= ' ' || c > '~' || c == '\\' || c == '?' {
			return nil
		}
	}
	return text
}

func (c *codec) idText(raw []byte) []byte {
	if c.follows(ruleset.TrimIDs) && isString(raw) {
		return spelling.TrimID(unquote(raw))
	}
	return word(raw)
}

// optionalID takes an empty id for an absent one.
func (c *codec) optionalID(name string, p *string) {
	if c.pass != reading || len(c.idText(c.value(name))) > 0 {
		c.id(name, spelling.Text, p, optional)
	}
}

// idIfUsable drops an id that cannot be used, and so is never wrong.
func (c *codec) idIfUsable(name string, p *string) {
	if c.pass != reading {
		c.optionalID(name, p)
	} else if text := word(c.value(name)); len(text) <= MaxIDBytes && utf8.Valid(text) {
		*p = string(text)
	}
}

func (c *codec) pair(a, b *string) {
	c.id("a", spelling.ID, a, required)
	c.id("b", spelling.ID, b, required)
	if *a == *b {
		c.invalid("b", "another chip than a: a chip cannot test itself")
	}
}

func (c *codec) twoIDs(name string, p *[2]string) {
	if c.writes(name, spelling.Text, requiredAlways, true) {
		c.out = append(appendString(append(c.out, '['), p[0]), ',')
		c.out = append(appendString(c.out, p[1]), ']')
	} else if list, ok := c.reads(name, required); ok {
		n := 0
		jsonscan.Elements(list, func(_ []byte, start, end int) {
			if n < len(p) && isString(list[start:]) {
				p[n] = string(unquote(list[start:end]))
			}
			n++
		})
		if n != len(p) || p[0] == "" || p[1] == "" {
			c.invalid(name, "a list of two ids")
		}
	}
}

// remark is text that is only ever shown to people, and so is never wrong.
func (c *codec) remark(name string, p *string, limit int, when presence) {
	if c.writes(name, spelling.Text, when, *p != "") {
		c.out = appendString(c.out, clip(*p, limit))
	} else if raw, ok := c.reads(name, when); ok {
		*p = clip(strings.ToValidUTF8(string(unquote(raw)), "\uFFFD"), limit)
	}
}

var verdictWords = [...][]string{
	Good: {"good", "g", "pass", "passed", "p", "ok"},
	Bad:  {"bad", "b", "fail", "failed", "f", "ng"},
}

func (c *codec) verdict(name string, p *Verdict, when presence) {
	if c.writes(name, spelling.Text, when, *p != 0) {
		c.out = appendString(c.out, p.String())
	} else if raw, ok := c.reads(name, when); ok {
		switch text := word(raw); {
		case oneOf(text, verdictWords[Good]) != "":
			*p = Good
		case oneOf(text, verdictWords[Bad]) != "":
			*p = Bad
		default:
			c.invalid(name, "good (g, pass, passed, p, ok) or bad (b, fail, failed, f, ng); without a verdict, send test.failed")
		}
	}
}

func (c *codec) flag(name string, p *bool, when presence) {
	if c.writes(name, spelling.Flag, when, *p) {
		c.out = strconv.AppendBool(c.out, *p)
	} else if raw, ok := c.reads(name, when); ok {
		text := word(raw)
		if *p = equalFold(text, "true"); !*p && !equalFold(text, "false") {
			c.invalid(name, "true or false")
		}
	}
}

// choice is one of some words. It reads any other as "", for the table to reject.
func choice[T ~string](c *codec, name string, p *T, words []T, when presence) {
	if c.writes(name, spelling.Text, when, *p != "") {
		c.out = appendString(c.out, string(*p))
	} else if raw, ok := c.reads(name, when); ok {
		*p = oneOf(word(raw), words)
	}
}

func number[T int | uint64](c *codec, name string, p *T, least, most uint64, when presence) {
	if c.writes(name, spelling.Count, when, *p != 0) {
		c.out = appendNumber(c.out, *p)
	} else if raw, ok := c.reads(name, when); ok {
		if c.follows(ruleset.RefuseThousands) && mayHaveThousands(raw) {
			c.invalid(name, "written without a separator: this is ambiguous, since three digits after a point or comma may be thousands")
			return
		}
		switch n, whole := spelling.ParseWhole(word(raw)); {
		case !whole || n < least:
			c.invalid(name, fmt.Sprintf("a whole number, %d or more", least))
		case n > most:
			c.reject(OverLimit, name+" is "+jsonscan.Excerpt(raw)+"; it may be "+strconv.FormatUint(most, 10)+" at most")
		default:
			*p = T(n)
		}
	}
}

// mayHaveThousands concerns only text: a JSON number has one meaning everywhere.
func mayHaveThousands(raw []byte) bool { return isString(raw) && spelling.MayHaveThousands(word(raw)) }

// testNumber is the test that a result names, or zero. Most lots ignore it, and
// many jigs use the name for something else, so it is never wrong.
func (c *codec) testNumber(name string, p *int) {
	if c.writes(name, spelling.Text, optional, *p != 0) {
		c.out = appendNumber(c.out, *p)
	} else if c.pass == reading && c.follows(ruleset.Spider) {
		if raw, _ := c.find(name); !mayHaveThousands(raw) {
			if n, whole := spelling.ParseWhole(word(raw)); whole && n <= maxOrdinal {
				*p = int(n)
			}
		}
	}
}

// chance is a probability. It is written as the shortest decimal that reads back the same,
// and read with a decimal point or comma. What is not one number of 0 or more gives -1: see Settings.
func (c *codec) chance(name string, p *float64, when presence) {
	if c.writes(name, spelling.Text, when, *p != 0) {
		c.out = strconv.AppendFloat(c.out, *p, 'g', -1, 64)
	}
	if c.pass != reading {
		return
	}
	raw, twice := c.find(name)
	if twice {
		*p = -1
	} else if raw != nil {
		*p = parseChance(word(raw))
	}
	if when.set != nil {
		*when.set = twice || raw != nil
	}
}

func parseChance(text []byte) float64 {
	p, err := strconv.ParseFloat(strings.Replace(string(text), ",", ".", 1), 64)
	if err != nil || math.IsNaN(p) || math.IsInf(p, 0) || math.Signbit(p) {
		return -1
	}
	return p
}

// duration is text such as "90s" or "5m", above zero.
func (c *codec) duration(name string, p *time.Duration, most time.Duration) {
	if c.writes(name, spelling.Text, optional, *p != 0) {
		c.out = appendString(c.out, p.String())
	} else if raw, ok := c.reads(name, optional); ok {
		d, err := time.ParseDuration(string(word(raw)))
		if *p = d; err != nil || d <= 0 || d > most {
			c.invalid(name, fmt.Sprintf("a duration with its unit, such as \"90s\" or \"5m\", of at most %g hours", most.Hours()))
		}
	}
}

// payload is the start of a rejected event, in base64.
func (c *codec) payload(name string, p *[]byte) {
	if c.writes(name, spelling.Text, always, true) {
		c.out = append(base64.StdEncoding.AppendEncode(append(c.out, '"'), (*p)[:min(len(*p), MaxPayloadBytes)]), '"')
	} else if c.pass == reading {
		if *p = c.base64(name); len(*p) > MaxPayloadBytes {
			*p = quote(*p)
		}
	}
}

func (c *codec) base64(name string) []byte {
	decoded, err := base64.StdEncoding.AppendDecode(nil, word(c.value(name)))
	if err != nil {
		c.invalid(name, "base64")
	}
	return decoded
}

func isString(raw []byte) bool { return len(raw) > 0 && raw[0] == '"' }

func isInteger(raw []byte) bool {
	digits, rest := jsonscan.CutDigits(bytes.TrimPrefix(raw, []byte("-")))
	return len(digits) > 0 && len(rest) == 0
}

// unquote returns the text of a string, or else a value as it is written.
func unquote(raw []byte) []byte {
	if !isString(raw) {
		return raw
	}
	return jsonscan.Unescape(raw[1 : len(raw)-1])
}

// word is unquote, which ends a string at its first NUL and drops the space around it.
func word(raw []byte) []byte {
	if !isString(raw) {
		return raw
	}
	text, _, _ := bytes.Cut(unquote(raw), []byte{0})
	return bytes.TrimSpace(text)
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
