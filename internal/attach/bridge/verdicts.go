package bridge

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/spelling"
)

// noVerdict is the meaning of a result such as "Aborted".
const noVerdict = "error"

var resultFields = []string{"a_says", "b_says"}

// verdicts translates a site's results.
type verdicts struct {
	meanings map[string]string
	// byValue has the meanings of the words that are numbers, so that 1.0 and 01 find 1.
	// It has "" for a number whose spellings differ in meaning.
	byValue map[string]string
	// complete tables replace the contract's words: a site's "B" may be a bin.
	complete bool
}

func compileVerdicts(c config.Verdicts) (verdicts, error) {
	v := verdicts{meanings: map[string]string{}, byValue: map[string]string{}, complete: len(c.Good) > 0}
	if v.complete != (len(c.Bad) > 0) {
		return v, errors.New("verdicts: give both good and bad, or neither")
	}
	for _, list := range []struct {
		meaning string
		words   []string
	}{{"good", c.Good}, {"bad", c.Bad}, {noVerdict, c.Error}} {
		for _, word := range list.words {
			if other, ok := v.meanings[fold(word)]; ok && other != list.meaning {
				return v, fmt.Errorf("verdicts: %q is listed under both %s and %s", word, other, list.meaning)
			}
			v.meanings[fold(word)] = list.meaning
			if other, ok := v.byValue[valueOf(word)]; ok && other != list.meaning {
				v.byValue[valueOf(word)] = ""
			} else if valueOf(word) != "" {
				v.byValue[valueOf(word)] = list.meaning
			}
		}
	}
	return v, nil
}

// valueOf returns "" for a word that is not clearly a number.
func valueOf(word string) string {
	word = strings.Replace(fold(word), ",", ".", 1)
	if n := mapping.Numeral(word); n != nil && !spelling.MayHaveThousands([]byte(word)) {
		return n.RatString()
	}
	return ""
}

func (v verdicts) meaning(word string) string {
	if meaning, listed := v.meanings[fold(word)]; listed || len(v.byValue) == 0 {
		return meaning
	}
	return v.byValue[valueOf(word)]
}

// lists reports whether a field is a result, and the site has given its word a meaning.
func (v verdicts) lists(field, word string) bool {
	return slices.Contains(resultFields, field) && v.meaning(word) != ""
}

// translate puts the contract's words into the fields of a test.completed, or
// makes it a test.failed if either socket gave no verdict.
func (v verdicts) translate(f fields) (_ fields, err error) {
	for _, name := range resultFields {
		result := f.find(name)
		if result == nil {
			continue
		}
		switch meaning := v.meaning(result.text); {
		case meaning == noVerdict:
			f.find("type").text = string(event.TestFailed)
			if reason := f.find("reason"); reason == nil {
				return slices.Insert(f, 1, namedText{"reason", result.text}), nil
			} else if reason.text == "" {
				reason.text = result.text
			}
			return f, nil
		case meaning != "":
			result.text = meaning
		case v.complete && err == nil:
			err = fmt.Errorf("%s is %s, which verdicts lists under none of good, bad and error", name, mapping.Show(result.text))
		}
	}
	return f, err
}
