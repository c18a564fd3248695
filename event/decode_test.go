package event

import (
	"bytes"
	"encoding/base64"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/internal/decode/jsonscan"
)

const (
	arrival = `{"type":"chip.arrived","lot":"L","chip":"x"}`
	result  = `{"type":"test.completed","lot":"L","a":"x","b":"y","a_says":"good","b_says":"bad"}`
	parent  = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
)

// outcomes gives each item of a message as its canonical event, or as
// "reason: detail".
func outcomes(body string, headers ...Header) (out []string) {
	for item := range Decode([]byte(body), headers) {
		if item.Rejection != nil {
			out = append(out, string(item.Rejection.Reason)+": "+item.Rejection.Detail)
		} else {
			out = append(out, string(AppendEvent(nil, &item.Event)))
		}
	}
	return out
}

func expect(t *testing.T, body string, headers []Header, want ...string) {
	t.Helper()
	if got := outcomes(body, headers...); !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("%.200q\n got %q\nwant %q", body, got, want)
	}
}

// with adds members to a flat event.
func with(event, members string) string { return event[:len(event)-1] + "," + members + "}" }

func chip(id string) string { return `{"type":"chip.arrived","lot":"L","chip":` + id + `}` }

func nested(levels int) string { return strings.Repeat("[", levels) + strings.Repeat("]", levels) }

type cases map[string][]string

func (c cases) run(t *testing.T) {
	t.Helper()
	for body, want := range c {
		expect(t, body, nil, want...)
	}
}

var framing = cases{
	"":                     nil,
	" \r\n\x00":            nil,
	jsonscan.ByteOrderMark: nil,
	"[ ]":                  nil,
	jsonscan.ByteOrderMark + arrival + "\x00\x00": {arrival},
	arrival + result + "\n" + arrival:             {arrival, result, arrival},
	arrival + "\x00" + result:                     {arrival, result},
	"[" + arrival + " , " + result + "]":          {arrival, result},

	"[" + arrival + ",7,[],null," + result + "]": {arrival, "malformed", "malformed", "malformed", result},
	`[{"type":"x",},` + result + "]":             {"malformed", result},
	"[" + arrival + ",]":                         {arrival, "malformed"},
	"[" + arrival:                                {arrival, "malformed: the JSON ends"},
	"[" + arrival + "," + result[:30]:            {arrival, "malformed: the JSON ends"},
	"[" + arrival + result + "]":                 {arrival, "malformed"},
	"{'type':1} " + arrival:                      {"malformed", arrival},
	result[:30] + "\n" + arrival + "\n" + result: {"malformed", arrival, result},
	`{"x":` + "\n" + arrival + "\n" + result:     {"malformed", arrival, result},
	"1 2 3 " + arrival + "\n" + result:           {"malformed", result},
	arrival + "}":                                {arrival, "malformed"},
	`{"broken" "inner":` + arrival + "}":         {"malformed"},
	"\x1f\x8b\x08":                               {"malformed: the message looks like gzip"},
	"{\x00\"\x00t\x00":                           {"malformed: the message looks like UTF-16"},
}

func TestFraming(t *testing.T) { framing.run(t) }

var spellings = cases{
	`{"TYPE":" Chip.Arrived ","Lot":"L","c\u0068ip":"x"}`:             {arrival},
	with(arrival, "\"x\xff\":\"\xff\x00\n\\q\\ud800\",\"n\":NaN"):     {arrival},
	with(arrival, `"x":1,"x":2,"detail":1,"detail":2,"y":{"chip":1}`): {arrival},
	with(arrival, `"size":null,"a_says":7,"data":{"chip":"z"}`):       {arrival},
	with(arrival, `"CHIP":"x"`):                                       {"malformed: chip is given twice"},
	with(arrival, `"a":1,"a":1`):                                      {"malformed: a is given twice"},
	`{"lot":"L"}`:                                                     {"invalid_field: type is missing"},
	`{"type":"chip.certified","lot":"L"}`:                             {"unknown_type"},
	`{"type":"lot.opened"}`:                                           {"invalid_field: lot is missing"},

	chip(`123456789012345678901234567890`): {chip(`"123456789012345678901234567890"`)},
	chip(`"007"`):                          {chip(`"007"`)},
	chip(`"1.5"`):                          {chip(`"1.5"`)},
	chip(`" X\t\u0000junk"`):               {chip(`"X"`)},
	chip("\"x\x00\xff\""):                  {arrival},
	chip(`"\ud83d\ude00\u00e9\u001b\/"`):   {chip(`"😀é\u001B/"`)},
	chip(`007`):                            {"malformed"},
	chip(`1.0`):                            {"invalid_field: chip is 1.0"},
	chip(`1e17`):                           {"invalid_field: chip is 1e17"},
	chip(`NaN`):                            {"invalid_field"},
	chip(`true`):                           {"invalid_field"},
	chip(`["x"]`):                          {"invalid_field"},
	chip(`null`):                           {"invalid_field: chip is missing"},
	chip(`"\u0000x"`):                      {"invalid_field"},
	chip("\"\xe9\""):                       {`invalid_field: chip is "\xe9"`},
	chip(`"\ud800"`):                       {"invalid_field"},
	chip(`"C:\dir"`):                       {"invalid_field"},

	with(arrival, `"size":25.0,"max_bad":" 0 ","jigs":0.2e1`): {with(arrival, `"size":25,"max_bad":0,"jigs":2`)},
	with(arrival, `"size":25.000000000000000001`):             {"invalid_field: size"},
	with(arrival, `"size":0`):                                 {"invalid_field: size"},
	with(arrival, `"size":""`):                                {"invalid_field: size"},
	with(arrival, `"size":"0x10"`):                            {"invalid_field: size"},
	with(arrival, `"max_bad":-1`):                             {"invalid_field: max_bad"},
	with(arrival, `"grade":"TRUE","early_stop":false`):        {with(arrival, `"early_stop":false,"grade":true`)},
	with(arrival, `"one_way":1`):                              {"invalid_field: one_way"},
	with(arrival, `"strategy":"Halving"`):                     {with(arrival, `"strategy":"halving"`)},
	with(arrival, `"strategy":"best"`):                        {"invalid_field: strategy"},

	with(result, `"jig":3`):  {with(result, `"jig":"3"`)},
	with(result, `"jig":""`): {result},
	`{"type":"test.completed","lot":"L","a":1,"b":" 1","a_says":"g"}`: {"invalid_field: b"},
	`{"type":"test.completed","lot":"L","a":1,"b":2,"b_says":"g"}`:    {"invalid_field: a_says is missing"},
	`{"type":"test.failed","lot":"L","a":1,"b":2,"attempt":0}`:        {"invalid_field: attempt"},
	`{"type":"test.failed","lot":"L","a":1,"b":2,"reason":17}`:        {`{"type":"test.failed","lot":"L","a":"1","b":"2","reason":"17"}`},
	`{"type":"lot.closed","lot":"L","size":0,"jigs":"many"}`:          {`{"type":"lot.closed","lot":"L","size":0}`},
	`{"type":"message.refused","reason":"because"}`:                   {"invalid_field: reason"},
}

func TestSpelling(t *testing.T) { spellings.run(t) }

func TestNothingUnclearCountsAsAVerdict(t *testing.T) {
	says := func(raw string) string { return strings.Replace(result, `"bad"`, raw, 1) }
	for _, word := range strings.Fields("good G Pass PASSED p Ok") {
		expect(t, says(`"`+word+`"`), nil, says(`"good"`))
	}
	for _, word := range strings.Fields("BAD b fail Failed F nG") {
		expect(t, says(`" `+word+`\u0000ok"`), nil, result)
	}
	for _, raw := range strings.Fields(`1 0 true false "1" "true" "" "goo" "goods" "nok" "o\u212a" ["good"] {}`) {
		expect(t, says(raw), nil, "invalid_field: b_says")
	}
}

func TestLimits(t *testing.T) {
	longest := chip(`"` + strings.Repeat("é", MaxIDBytes/2) + `"`)
	padded := arrival + strings.Repeat(" ", MaxMessageBytes-len(arrival))
	cases{
		longest:                                {longest},
		strings.Replace(longest, "é", "éx", 1): {"over_limit: chip"},
		padded:                                 {arrival},
		padded + " ":                           {"over_limit"},

		with(arrival, `"x":`+nested(jsonscan.MaxDepth-1)):                            {arrival},
		with(arrival, `"x":`+nested(jsonscan.MaxDepth)) + result:                     {"over_limit", result},
		"[" + with(arrival, `"x":`+nested(jsonscan.MaxDepth-1)) + "," + result + "]": {"over_limit", result},
		strings.Repeat("[", MaxMessageBytes):                                         {"over_limit"},
		strings.Repeat("{\"a\":\n", MaxMessageBytes/6):                               {"over_limit"},

		with(arrival, `"size":10000000,"jigs":1024`): {with(arrival, `"size":10000000,"jigs":1024`)},
		with(arrival, `"size":10000001`):             {"over_limit: size"},
		with(arrival, `"size":18446744073709551621`): {"over_limit: size"},
		with(arrival, `"size":1e400`):                {"over_limit: size"},
		with(arrival, `"jigs":1025`):                 {"over_limit: jigs"},
	}.run(t)
}

func cloud(members string) string {
	return `{"specversion":"1.0","id":"1","source":"/line","type":"chip.arrived",` + members + `}`
}

const data = `{"lot":"L","chip":"x"}`

var structured = cases{
	cloud(`"lot":"other","data":` + data):                                            {arrival},
	cloud(`"data_base64":"` + base64.StdEncoding.EncodeToString([]byte(data)) + `"`): {arrival},
	cloud(`"data":` + with(data, `"type":"ASIC"`)):                                   {arrival},
	cloud(`"data":` + data + `,"traceparent":"` + parent + `","tracestate":"a=b"`): {
		with(arrival, `"traceparent":"`+parent+`","tracestate":"a=b"`),
	},
	cloud(`"data":` + data + `,"traceparent":"junk"`):       {arrival},
	cloud(`"data":` + with(data, `"type":"chip.removed"`)):  {"malformed: type is given twice"},
	cloud(`"data":` + with(data, `"lot":"M"`)):              {"malformed: lot is given twice"},
	cloud(`"type":"chip.arrived","data":` + data):           {"malformed: type is given twice"},
	cloud(`"data":` + data + `,"data":` + data):             {"malformed: data is given twice"},
	cloud(`"data":` + data + `,"data_base64":"e30="`):       {"malformed"},
	cloud(`"lot":"L","chip":"x"`):                           {"invalid_field: data is missing"},
	cloud(`"data":"text"`):                                  {"invalid_field: data is"},
	cloud(`"data_base64":"!"`):                              {"invalid_field: data_base64"},
	strings.Replace(cloud(`"data":`+data), "1.0", "0.3", 1): {"invalid_field: specversion"},
}

func TestStructuredCloudEvents(t *testing.T) { structured.run(t) }

func TestBinaryCloudEvents(t *testing.T) {
	expect(t, data, []Header{{"ce_specversion", "1.0"}, {"ce_type", "chip.arrived"}}, arrival)
	expect(t, "["+data+","+data+"]", []Header{{"Ce-Type", "chip%2Earrived"}}, arrival, arrival)
	expect(t, data, []Header{{"ce_type", "chip%2Earrived"}}, "unknown_type")
	expect(t, data, []Header{{"ce_specversion", "2"}, {"ce_type", "chip.arrived"}}, "invalid_field: specversion")
	expect(t, data, []Header{{"ce_type", "chip.removed"}, {"CE_TYPE", "chip.arrived"}}, "malformed")
	expect(t, cloud(`"data":`+data), []Header{{"ce_type", "lot.closed"}}, arrival)
	expect(t, "", []Header{{"ce_type", "lot.closed"}})
}

func TestRejectionNamesItsLotAndQuotesItsItem(t *testing.T) {
	long := with(chip(`""`), `"x":"`+strings.Repeat("x", MaxPayloadBytes)+`"`)
	for item, lot := range map[string]string{
		long:                        "L",
		`{"type":"what","lot":7}`:   "7",
		with(arrival, `"chip":"y"`): "L",
		with(arrival, `"lot":"M"`):  "",
	} {
		got := slices.Collect(Decode([]byte("["+arrival+", "+item+" ]"), nil))[1].Rejection
		if got.Lot != lot || string(got.Payload) != item[:min(len(item), MaxPayloadBytes)] {
			t.Errorf("%.80s: lot %q, payload %.80q", item, got.Lot, got.Payload)
		}
	}
}

func TestItemsOutliveTheMessage(t *testing.T) {
	body := []byte(result + chip(`""`))
	got, want := slices.Collect(Decode(body, nil)), slices.Collect(Decode(bytes.Clone(body), nil))
	clear(body)
	if got[0].Event != want[0].Event || !reflect.DeepEqual(got[1].Rejection, want[1].Rejection) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestDecodeStopsWhenAsked(t *testing.T) {
	for _, body := range []string{arrival + arrival, "[" + arrival + "," + arrival + "]" + arrival} {
		calls := 0
		Decode([]byte(body), nil)(func(Item) bool { calls++; return false })
		if calls != 1 {
			t.Errorf("%s: %d items after the first", body, calls-1)
		}
	}
}

func TestTraceOf(t *testing.T) {
	member := "k=" + strings.Repeat("v", 300)
	for _, c := range []struct {
		headers []Header
		want    Trace
	}{
		{[]Header{{"Traceparent", parent}, {"TRACESTATE", "a=b"}}, Trace{parent, "a=b"}},
		{[]Header{{"ce-traceparent", parent}, {"ce-tracestate", "a=b%2Cc=d"}}, Trace{parent, "a=b,c=d"}},
		{[]Header{{"traceparent", "junk"}, {"ce_traceparent", parent}}, Trace{Parent: parent}},
		{[]Header{{"traceparent", parent}, {"tracestate", member + "," + member}}, Trace{parent, member}},
		{[]Header{{"traceparent", parent}, {"tracestate", "a=b\r\nNats-Rollup: all"}}, Trace{Parent: parent}},
		{[]Header{{"traceparent", "01" + parent[2:] + "-more"}}, Trace{Parent: "01" + parent[2:]}},
		{[]Header{{"traceparent", parent + "-more"}}, Trace{}},
		{[]Header{{"traceparent", strings.ToUpper(parent)}}, Trace{}},
		{[]Header{{"traceparent", parent[:36] + "0000000000000000-01"}}, Trace{}},
		{[]Header{{"tracestate", "a=b"}}, Trace{}},
	} {
		if got := TraceOf(c.headers); got != c.want {
			t.Errorf("%q: got %q, want %q", c.headers, got, c.want)
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, c := range []struct{ name, body string }{
		{"arrival", `{"type":"chip.arrived","lot":"lot-000417","chip":"chip-000093","size":101}`},
		{"result", `{"type":"test.completed","lot":"lot-000417","a":"chip-000092","b":"chip-000093","a_says":"good","b_says":"good"}`},
		{"cloudevent", cloud(`"data":{"lot":"lot-000417","chip":"chip-000093","size":101}`)},
	} {
		b.Run(c.name, func(b *testing.B) {
			body := []byte(c.body)
			b.ReportAllocs()
			for b.Loop() {
				for item := range Decode(body, nil) {
					if item.Rejection != nil {
						b.Fatal(item.Rejection.Detail)
					}
				}
			}
		})
	}
}

func TestDecodeAllocatesOnlyTheIDs(t *testing.T) {
	body := []byte(`{"type":"chip.arrived","lot":"L1","chip":"x1","size":9,"grade":true,"strategy":"spider","risk":0.01}`)
	n := testing.AllocsPerRun(10, func() {
		for item := range Decode(body, nil) {
			if item.Rejection != nil {
				t.Fatal(item.Rejection.Detail)
			}
		}
	})
	if n != 2 {
		t.Errorf("%v allocations for two ids", n)
	}
}
