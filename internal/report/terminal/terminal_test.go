package terminal

import (
	"bytes"
	"encoding/json"
	"testing"
)

const hostile = "a\x1b[2J\r\n\x7f\u009b\u202e\U000e0001é"

func TestPrintable(t *testing.T) {
	if got, want := Printable(hostile), `a\x1b[2J\r\n\x7f\u009b\u202e\U000e0001é`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSafeJSONKeepsTheMeaningHoweverItIsCut(t *testing.T) {
	text, err := json.Marshal(hostile)
	if err != nil {
		t.Fatal(err)
	}
	var safe bytes.Buffer
	w := SafeJSON(&safe)
	for _, b := range text {
		if _, err := w.Write([]byte{b}); err != nil {
			t.Fatal(err)
		}
	}
	var back string
	if err := json.Unmarshal(safe.Bytes(), &back); err != nil || back != hostile || Printable(safe.String()) != safe.String() {
		t.Errorf("got %q, %v", safe.String(), err)
	}
}
