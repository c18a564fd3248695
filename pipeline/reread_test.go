package pipeline

import (
	"bytes"
	"testing"
)

func TestFramingIsSuspectedOfEveryOddByteInEveryPlace(t *testing.T) {
	for _, filler := range []string{" ", "~"} {
		for place := range 19 {
			for c := range 256 {
				raw := bytes.Repeat([]byte(filler), 19)
				raw[place] = byte(c)
				if want := c < ' ' || c > '~' || c == '\\'; mayHoldFraming(raw) != want {
					t.Fatalf("%q: want %t", raw, want)
				}
			}
		}
	}
	if !mayHoldFraming([]byte(`{"Data_BASE64":"e30="}`)) || mayHoldFraming([]byte(`{"chip":"c64"}`)) {
		t.Error("data_base64 is not told from an id")
	}
}
