package event

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"example.com/bcestream/internal/decode/jsonscan"
)

func FuzzDecode(f *testing.F) {
	for _, table := range []cases{framing, spellings, structured} {
		for body := range table {
			f.Add([]byte(body), "")
		}
	}
	for _, e := range sampleEvents {
		f.Add(AppendEvent(nil, &e), "")
	}
	f.Add([]byte(data), "chip.arrived")

	f.Fuzz(func(t *testing.T, body []byte, binaryType string) {
		agreeWithStandardLibrary(t, body)
		items := 0
		for item := range Decode(body, []Header{{"ce-type", binaryType}}) {
			if items++; items > len(body) {
				t.Fatal("more items than bytes")
			}
			if item.Rejection != nil {
				checkNotice(t, item.Rejection)
			} else {
				checkEvent(t, item.Event)
			}
		}
	})
}

// The scanner must accept all JSON, and more than JSON only inside strings and
// for NaN and Infinity.
func agreeWithStandardLibrary(t *testing.T, body []byte) {
	ours, tooDeep := jsonscan.Check(body)
	valid := json.Valid(body)
	lenient := bytes.ContainsFunc(body, func(r rune) bool { return r < ' ' || r == '\\' || r == 'N' || r == 'I' })
	if ours != valid && !tooDeep && (valid || !lenient) {
		t.Fatalf("the scanner says %t, encoding/json %t", ours, valid)
	}
	var text string
	if quoted := bytes.TrimSpace(body); valid && quoted[0] == '"' && json.Unmarshal(body, &text) == nil {
		if got := jsonscan.Unescape(quoted[1 : len(quoted)-1]); string(got) != text && (utf8.Valid(got) || !strings.Contains(text, "\uFFFD")) {
			t.Fatalf("unescaped to %q, not %q", got, text)
		}
	}
}

func checkEvent(t *testing.T, e Event) {
	for _, id := range []string{e.Lot, e.Chip, e.A, e.B, e.Jig} {
		if !utf8.ValidString(id) || len(id) > MaxIDBytes || id != strings.TrimSpace(id) || strings.Contains(id, "\x00") {
			t.Fatalf("accepted the id %q", id)
		}
	}
	flat := AppendEvent(nil, &e)
	again := slices.Collect(Decode(flat, nil))
	if !json.Valid(flat) || len(again) != 1 || !reflect.DeepEqual(again[0].Event, e) {
		t.Fatalf("%+v\nwritten as %s\nread as %+v", e, flat, again)
	}
}

func checkNotice(t *testing.T, r *Rejection) {
	if !utf8.ValidString(r.Detail) || strings.ContainsFunc(r.Detail, jsonscan.UnsafeRune) {
		t.Fatalf("the detail is not fit for a terminal: %q", r.Detail)
	}
	notice := AppendDecision(nil, &Decision{Type: EventRejected, Rejection: r}, Envelope{Source: "/s"})
	d, err := ParseDecision(notice)
	if err != nil || !json.Valid(notice) || d.Lot != r.Lot || d.Rejection.Detail != r.Detail || !bytes.Equal(d.Rejection.Payload, r.Payload) {
		t.Fatalf("%+v\nwritten as %s\nread as %+v, %v", r, notice, d.Rejection, err)
	}
}
