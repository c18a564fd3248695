package spelling

import (
	"bytes"
	"strings"
	"testing"
)

var ids = map[string]string{
	"S1":                     "S1",
	" S 1\r\n":               "S 1",
	"\x02S1\x03":             "S1",
	"\x10\x02SERIAL\x10\x03": "SERIAL",
	"\r\nSERIAL123456":       "SERIAL123456",
	"\ufeff\u200bS1\u00a0":   "S1",
	"\x16\x02SERIAL\x03":     "SERIAL",
	"\x02\x03":               "",
	"A\x00\x00\x00":          "A",
	"AB\x00old":              "AB",
	"\x00old":                "",
	"þór":                    "þór",
	"é\tABCDEFGHIJK":         "é\tABCDEFGHIJK",

	"\x1d0109501101020917" + "10AB\x1d21S1\r": "010950110102091710AB\x1d21S1",

	"\x02S1":                          "S1",
	"\x00\x02S1":                      "S1",
	"\x02\x00S1":                      "S1",
	"\x00\x00\x00\x02S1":              "S1",
	"\x07\x00\x00\x00SERIAL1\x00\x00": "SERIAL1",
	"\xfe\x02S1":                      "S1",
	"þ\x02S1\x00\x00":                 "S1",
	"þ\x02S1-and-older":               "S1",
	"þ\x00older":                      "",
	"\x14\x02S1-older":                "S1",
	"P\x02S1   ":                      "S1",
	"þ!" + strings.Repeat("x", 33):    strings.Repeat("x", 33),
}

func TestTrimID(t *testing.T) {
	for text, want := range ids {
		if got := string(TrimID([]byte(text))); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

// A forwarded event is read twice, and a bridge unpads a text before it knows
// that it is an id. Neither may give another id.
func FuzzTrimID(f *testing.F) {
	for text := range ids {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		id := TrimID(text)
		if again, unpadded := TrimID(id), TrimID(Unpad(text)); !bytes.Equal(again, id) || !bytes.Equal(unpadded, id) {
			t.Errorf("%q gives %q, but %q when read again and %q when unpadded", text, id, again, unpadded)
		}
	})
}
