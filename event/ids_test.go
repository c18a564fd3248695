package event

import (
	"maps"
	"strings"
	"testing"
)

func decodeOne(rules Rules, text string) (item Item) {
	for item = range rules.Decode([]byte(text), nil) {
	}
	return item
}

func TestADamagedIDIsRefusedFromRules3On(t *testing.T) {
	for id, cause := range map[string]string{
		`E302\r\nE303`: "two scans", `E302\tE303`: "two scans", `\u0002E302\u0003\u0002E303\u0003`: "two scans", `??-17`: "letters were lost",
		`K\u0000T\u0000`: "UTF-16", `\u0000K\u0000T`: "UTF-16",
		`E302\r\n`: "", `01\u001d21`: "", `what?`: "", `K\u0000\u0000\u0000`: "", `\u0001\u0000K`: "", `K\u0000old`: "",
	} {
		for _, text := range []string{`{"type":"chip.arrived","lot":"L","chip":"` + id + `"}`, `{"type":"lot.opened","lot":"` + id + `"}`} {
			if got := decodeOne(Rules3, text).Rejection; (got == nil) != (cause == "") || got != nil && (got.Reason != InvalidField || !strings.Contains(got.Detail, cause)) {
				t.Errorf("%s gives %+v, want %q", text, got, cause)
			}
			if got := decodeOne(Rules2, text).Rejection; got != nil && !strings.HasPrefix(id, `\u0000`) {
				t.Errorf("rules 2 refuse %s: %s", text, got.Detail)
			}
		}
	}
}

func TestLabelsStayText(t *testing.T) {
	labels := func(value string) Item {
		return decodeOne(Rules3, `{"type":"lot.opened","lot":"L","labels":`+value+`}`)
	}
	got := labels(`{"z":1.50, "part":" 007\u00e9", "none":null}`).Event.Labels.Value
	if want := map[string]string{"part": " 007é", "z": "1.50"}; got != LabelsOf(want) || !maps.Equal(maps.Collect(got.All()), want) {
		t.Errorf("got %s", got)
	}
	var many []string
	for name := range 17 {
		many = append(many, `"`+string(rune('a'+name))+`":""`)
	}
	for value, want := range map[string]Reason{
		`"A-17"`: InvalidField, `["a"]`: InvalidField, `{"a":{}}`: InvalidField, `{"a":"1","a":"2"}`: InvalidField, `{"":"1"}`: InvalidField,
		`{"a":"` + strings.Repeat("x", 257) + `"}`: OverLimit, "{" + strings.Join(many, ",") + "}": OverLimit,
	} {
		if got := labels(value).Rejection; got == nil || got.Reason != want {
			t.Errorf("%.40s gives %+v, want %s", value, got, want)
		}
	}
}
