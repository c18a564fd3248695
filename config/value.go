package config

import (
	"fmt"
	"iter"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	secretType   = reflect.TypeFor[Secret]()
	durationType = reflect.TypeFor[time.Duration]()
)

// shorthands names the key that is meant where a section is given one value.
var shorthands = map[reflect.Type]string{
	reflect.TypeFor[Bus]():      "url",
	reflect.TypeFor[HTTP]():     "addr",
	reflect.TypeFor[Registry](): "url",
	reflect.TypeFor[TLS]():      "enabled",
}

// keys yields the keys of a section, in order, with their values.
func keys(section reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		for field, v := range section.Fields() {
			if key := field.Tag.Get("yaml"); key != "" && key != "-" && !yield(key, v) {
				return
			}
		}
	}
}

// settings yields every single value outside lists and maps, by its dotted key.
func settings(section reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		for key, v := range keys(section) {
			if isScalar(v) {
				if !yield(key, v) {
					return
				}
			} else if v.Kind() == reflect.Struct {
				for inner, v := range settings(v) {
					if !yield(key+"."+inner, v) {
						return
					}
				}
			}
		}
	}
}

func isScalar(v reflect.Value) bool {
	return v.Type() == secretType || v.Kind() == reflect.String || v.Kind() == reflect.Bool || v.CanInt()
}

// setScalar reads a value in the same way from the file, a variable or a flag.
// Text stays as it was written: a password 007 is no number.
func setScalar(v reflect.Value, text string) error {
	word := strings.ToLower(strings.TrimSpace(text))
	switch {
	case v.Type() == secretType:
		v.Set(reflect.ValueOf(NewSecret(text)))
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Type() == durationType && strings.HasSuffix(strings.TrimSpace(text), "M"):
		// Read as minutes, a keep of 3M would delete evidence that was meant to last a quarter.
		return fmt.Errorf("%q may be minutes or months; write minutes with a small m, and months as days, such as 90d", text)
	case v.Type() == durationType:
		d, ok := parseDuration(word)
		if !ok {
			return fmt.Errorf("%q is no duration; write it like 90s, 5m, 12h or 30d", text)
		}
		v.SetInt(int64(d))
	case v.CanInt():
		n, err := strconv.ParseInt(word, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is no whole number", text)
		}
		v.SetInt(n)
	case word == "true" || word == "yes" || word == "on" || word == "1":
		v.SetBool(true)
	case word == "false" || word == "no" || word == "off" || word == "0":
		v.SetBool(false)
	default:
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return nil
}

var daysFirst = regexp.MustCompile(`^(\d+(?:\.\d+)?)d(\d.*)?$`)

// parseDuration is time.ParseDuration with days of 24 hours.
func parseDuration(text string) (time.Duration, bool) {
	text = strings.ReplaceAll(text, " ", "")
	match := daysFirst.FindStringSubmatch(text)
	if match == nil {
		d, err := time.ParseDuration(text)
		return d, err == nil
	}
	days, err := time.ParseDuration(match[1] + "h")
	rest, ok := time.Duration(0), true
	if match[2] != "" {
		rest, ok = parseDuration(match[2])
	}
	return 24*days + rest, err == nil && ok && days <= (math.MaxInt64-rest)/24
}
