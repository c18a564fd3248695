package bridge

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/pipeline"
)

func load(t testing.TB, path string) (*Bridge, error) {
	t.Helper()
	c, err := config.Load(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	return New(c.Bridges[0])
}

func example(t testing.TB, name string) *Bridge {
	t.Helper()
	b, err := load(t, filepath.Join("..", "..", "..", "examples", "mappings", name))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// compiled takes the keys of a bridge beside its name and topic.
func compiled(t testing.TB, keys string) (*Bridge, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "bridge.yaml")
	if err := os.WriteFile(path, []byte("bridges: [{name: b, topic: t, "+keys+"}]"), 0o600); err != nil {
		t.Fatal(err)
	}
	return load(t, path)
}

func mustCompile(t testing.TB, keys string) *Bridge {
	t.Helper()
	b, err := compiled(t, keys)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// Scratch is a pipeline.Memory without a store.
type Scratch map[string]string

func (s Scratch) Recall(key string) (string, error) { return s[key], nil }

func (s Scratch) Remember(key, value string) {
	if s[key] = value; value == "" {
		delete(s, key)
	}
}

func mapped(t testing.TB, b *Bridge, memory pipeline.Memory, topic, message string) string {
	t.Helper()
	return mappedRecord(t, b, memory, pipeline.Record{Topic: topic, Value: []byte(message)})
}

// mappedRecord returns what the home shard would read, a line for each event.
func mappedRecord(t testing.TB, b *Bridge, memory pipeline.Memory, record pipeline.Record) string {
	t.Helper()
	messages, err := b.Mapper(0, nil).Map(record, memory)
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, m := range messages {
		for item := range event.Decode(m.Body, m.Headers) {
			switch e := item.Event; {
			case item.Rejection != nil || e.Lot != m.Lot || e.Type != m.Type:
				t.Fatalf("the home shard would not take %+v: %+v", m, item)
			case e.Refusal != nil:
				lines = append(lines, fmt.Sprintf("%s: %s", e.Refusal.Reason, e.Refusal.Detail))
			default:
				lines = append(lines, strings.NewReplacer(`"`, "", `{"type":`, "", "}", "").Replace(string(m.Body)))
			}
		}
	}
	return strings.Join(lines, "\n")
}

// expect compares line by line. A wanted line may end in "...".
func expect(t *testing.T, what, got string, want ...string) {
	t.Helper()
	lines := strings.FieldsFunc(got, func(r rune) bool { return r == '\n' })
	same := len(lines) == len(want)
	for i := 0; same && i < len(want); i++ {
		start, open := strings.CutSuffix(want[i], "...")
		same = lines[i] == want[i] || open && strings.HasPrefix(lines[i], start)
	}
	if !same {
		t.Errorf("%.80q\n got %.600s\nwant %s", what, got, strings.Join(want, "\n"))
	}
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fmt.Fprint(w, text)
	w.Close()
	return packed.String()
}

func TestWrappings(t *testing.T) {
	const scan, arrived = `{"order":"L","serial":"x"}`, "chip.arrived,lot:L,chip:x"
	const looks = "malformed: the message looks like "
	b := example(t, "flat.yaml")
	for message, want := range map[string][]string{
		scan:                                   {arrived},
		"\ufeff" + scan + "\r\n\x00\x00":       {arrived},
		"[" + scan + "," + scan + "]":          {arrived, arrived},
		gzipped("\ufeff[" + scan + "]"):        {arrived},
		"\x00\x00\x00\x01\x7b" + scan:          {arrived},
		`{"schema":{},"payload":` + scan + "}": {arrived},
		`{"schema":null,"payload":null}`:       nil,
		"":                                     nil,
		" \n":                                  nil,
		scan + `{"order":`:                     {arrived, "malformed: the JSON ends where a value should be"},
		"\x00\x00\x00\x00\x2a\x02L\x02x":       {looks + "Avro or Protobuf behind a schema-registry prefix (schema id 42)..."},
		"\x00\x00\x00\x00\x07\x00":             {looks + "Avro or Protobuf behind a schema-registry prefix (schema id 7)..."},
		"\x00\x00\x00\x00\x07\x00\x0a\x01L":    {looks + "Avro or Protobuf behind a schema-registry prefix (schema id 7)..."},
		"Obj\x01\x04":                          {looks + "an Avro container file..."},
		"\x0a\x01L\x12\x01x":                   {looks + "a binary format such as Protobuf or Avro..."},
		"\x08\xe8\x97\xa4\x9b\xca\x33\x12\x05": {"malformed: a bridge cannot read Sparkplug B..."},
		"alive":                                {`malformed: rule "scan": lot: body.order: the message is plain text...`},
		strconv.Quote(scan):                    {`malformed: rule "scan": lot: body.order: the JSON was encoded twice...`},
		`{"order":` + "\n" + scan:              {"malformed...", arrived},
		"{\"v\":NaN,\"note\":\"\x01\xff\t\\q\"," + scan[1:]: {arrived},
		"<scan/>":          {looks + "XML..."},
		"{\x00}\x00":       {looks + "UTF-16..."},
		gzipped(scan)[:20]: {"malformed: broken gzip..."},

		gzipped(strings.Repeat(" ", mapping.MaxExpandedBytes) + scan): {"over_limit: over the limit: the gzipped message expands..."},
		strings.Repeat(" ", event.MaxMessageBytes) + scan:             {"over_limit: over the limit: the message has more than 1 MiB"},
		strings.Repeat(`{"a":`, 65):                                   {"over_limit: over the limit: objects and arrays are nested..."},
	} {
		expect(t, message, mapped(t, b, Scratch{}, "plant.line1.scan", message), want...)
	}
	expect(t, "no JSON, on a subject that is ignored", mapped(t, b, Scratch{}, "plant.line1.heartbeat", "alive"))
}

func TestVerdicts(t *testing.T) {
	const pair, refused = ",lot:L,a:x,b:y,", `invalid_field: rule "result": `
	b := example(t, "flat.yaml")
	for bins, want := range map[string]string{
		`"left_bin":1,"right_bin":"3"`:    "test.completed" + pair + "a_says:good,b_says:bad",
		`"left_bin":2.0,"right_bin":" 1"`: "test.completed" + pair + "a_says:bad,b_says:good",
		`"left_bin":1`:                    "test.completed" + pair + "a_says:good",
		`"left_bin":1,"right_bin":99`:     "test.failed" + pair + "reason:99",
		`"left_bin":7,"right_bin":99`:     "test.failed" + pair + "reason:99",
		`"right_bin":99`:                  "test.failed" + pair + "reason:99",
		`"left_bin":1,"right_bin":4`:      refused + `b_says is "4", which verdicts lists under none...`,
		`"left_bin":"pass"`:               refused + `a_says is "pass", which verdicts lists under none...`,
		`"left_bin":true`:                 refused + `a_says is "true"...`,
		`"right_bin":1`:                   refused + "a_says is missing...",
		`"left_bin":2,"left_bin":1`:       refused + `a_says: body.left_bin: the message gives "left_bin" twice`,
	} {
		expect(t, bins, mapped(t, b, Scratch{}, "plant.line1.result", `{"order":"L","left":"x","right":"y",`+bins+"}"), want)
	}

	b, _ = compiled(t, `rules: {emit: {type: test.completed, lot: L, a: x, b: y, a_says: "${body.v}"}}`)
	expect(t, "the contract's words", mapped(t, b, Scratch{}, "t", `{"v":"PASS"}{"v":1}`),
		"test.completed"+pair+"a_says:good", `invalid_field: rule 1: a_says is "1"...`)
}

func cfx(name, source, body string) string {
	return fmt.Sprintf(`{"MessageName":"CFX.%s","Source":%q,"MessageBody":%s}`, name, source, body)
}

func started(source, order string) string {
	return cfx("Production.WorkStarted", source, `{"WorkOrderIdentifier":{"WorkOrderId":`+order+`}}`)
}

func units(source string, ids ...string) string {
	for i, id := range ids {
		ids[i] = fmt.Sprintf(`{"UnitIdentifier":%q,"PositionNumber":%d}`, id, i+1)
	}
	return cfx("Production.UnitsArrived", source, `{"Units":[`+strings.Join(ids, ",")+`]}`)
}

func TestEachStationHasItsLot(t *testing.T) {
	b, memory := example(t, "cfx.yaml"), Scratch{}
	step := func(message string, want ...string) {
		t.Helper()
		expect(t, message, mapped(t, b, memory, "factory.cfx", message), want...)
	}
	const noLot = `invalid_field: rule "units arrived": item 0: lot: recall(body.Source) is missing...`
	step(units("S1", "T"), noLot)
	step("[" + started("S1", `"A"`) + "," + started("S2", "17") + "]")
	step(units("S1", "T", " noread", "T"), "chip.arrived,lot:A,chip:T/1",
		`invalid_field: rule "units arrived": item 1: chip: item.UnitIdentifier is "noread", a placeholder...`,
		"chip.arrived,lot:A,chip:T/3")
	step(units("S2", "U"), "chip.arrived,lot:17,chip:U/1")

	// Chips must not join the lot that their station has left.
	step(started("S1", "null"), `invalid_field: rule "work started": remember: value: body.MessageBody...`)
	const staleLot = `invalid_field: rule "units arrived": item 0: lot: recall(body.Source): "%s" is not used until it is set again...`
	step(units("S1", "V"), fmt.Sprintf(staleLot, "S1"))
	step(started("S2", `"`+strings.Repeat("x", 257)+`"`), `over_limit: rule "work started": remember: value...`)
	step(units("S2", "V"), fmt.Sprintf(staleLot, "S2"))

	b, _ = compiled(t, `rules: [{when: 'topic == "start"', remember: {key: lot, value: "${body.lot}"}},
		{emit: {type: chip.arrived, lot: '${recall("lot")}', chip: x}}]`)
	mapped(t, b, memory, "start", `{"lot":"A"}`)
	step("{}", "chip.arrived,lot:A,chip:x")
	expect(t, "a start cut short", mapped(t, b, memory, "start", `{"lot":"B`), "malformed...")
	step("{}", `invalid_field: rule 2: lot: recall("lot"): "lot" is not used until it is set again...`)
}

func TestRules(t *testing.T) {
	b, err := compiled(t, `rules: [
		{name: old, when: "body.v == 1", refuse: "version ${body.v} is out of use"},
		{name: odd, when: "body.odd", ignore: true},
		{name: list, when: "body.v == 2", each: body.chips, emit: [
			{type: chip.arrived, lot: L, chip: "${item}", size: 25, max_bad: "${body.bound}", one_way: true}]},
		{name: end, when: "body.v == 3", emit: [{type: chip.removed, lot: L, chip: x}, {type: lot.closed, lot: L}]}]`)
	if err != nil {
		t.Fatal(err)
	}
	for message, want := range map[string][]string{
		`{"v":1,"odd":true}`:              {`invalid_field: rule "old": version 1 is out of use`},
		`{"v":2,"odd":true}`:              nil,
		`{"odd":"yes"}`:                   {`invalid_field: rule "odd": when: body.odd is "yes"; it must be true or false`},
		`{"v":2,"chips":[7],"bound":3.0}`: {"chip.arrived,lot:L,chip:7,size:25,max_bad:3,one_way:true"},
		`{"v":2,"chips":[7],"bound":3.5}`: {`invalid_field: rule "list": item 0: max_bad is "3.5"...`},
		`{"v":2}`:                         {`invalid_field: rule "list": each: body.chips is missing; it must be a list or an object`},
		`{"v":3}`:                         {"chip.removed,lot:L,chip:x", "lot.closed,lot:L"},
		`{"v":4}`:                         {`unknown_type: no rule matches this message on "t"...`},

		`{"v":2,"chips":[0` + strings.Repeat(",0", maxFanOut) + "]}": {`over_limit: rule "list"...`},
		strings.Repeat(`{"odd":true}`, maxFanOut+5):                  {"over_limit..."},
	} {
		expect(t, message, mapped(t, b, Scratch{}, "t", message), want...)
	}
}

func TestARuleCanSkipHistory(t *testing.T) {
	b, _ := compiled(t, `rules: [{when: 'time < "2026-03-01T06:00"', ignore: true}, {emit: {type: lot.opened, lot: L}}]`)
	start := time.Date(2026, 3, 1, 8, 0, 0, 0, time.FixedZone("", 2*3600))
	for stored, want := range map[time.Time]int{start.Add(-time.Millisecond): 0, start: 1, {}: 1} {
		if messages, _ := b.Mapper(0, nil).Map(pipeline.Record{Time: stored, Value: []byte("{}")}, Scratch{}); len(messages) != want {
			t.Errorf("%s: %d events, want %d", stored, len(messages), want)
		}
	}
}

func TestFaultsInRulesAreFoundAtStart(t *testing.T) {
	const ignore = ", rules: {ignore: true}"
	for keys, want := range map[string]string{
		`placeholders: NOREAD`:           "rules is missing",
		`encoding: klingon`:              "such as shift_jis",
		`rules: {rules: {ignore: true}}`: "rules needs each",
		`rules: {each: body.l, rules: {each: item, rules: {ignore: true}}}`: "takes no each or rules",
		`rules: {each: body.l, rules: [{ignore: true}, {ignore: true}]}`:    "rule 1: rule 1 has no when",
		`rules: {emit: {type: lot.amended, lot: L, revision: 1}}`:           "needs size, max_bad or another setting",
		`rules: {emit: {type: lot.opened, lot: L, risk: low}}`:              "such as 0.001",
		`rules: {when: "true"}`:                   "rule 1: it does nothing",
		`rules: [{ignore: true}, {ignore: true}]`: "rule 1 has no when",
		`rules: {ignore: true, refuse: no}`:       "go only with name and when",
		`rules: {ignore: true, when: "${true}"}`:  "write it without ${ }",
		`rules: {remember: {value: v}}`:           "key is missing",
		`verdicts: {good: a}` + ignore:            "both good and bad",
		`verdicts: {good: a, bad: A}` + ignore:    "under both good and bad",

		`rules: {name: n, ignore: true, when: kind == 1}`:                `rule "n": when: kind == 1: unknown name kind`,
		`rules: {emit: {type: message.refused, lot: L}}`:                 "it must be lot.opened",
		`rules: {emit: {type: chip.arrived, lot: L}}`:                    "chip.arrived needs chip",
		`rules: {emit: {type: lot.closed, lot: L, max_bad: 1}}`:          "lot.closed has no field max_bad",
		`rules: {emit: {type: lot.opened, lot: L, strategy: quick}}`:     "bce, halving, binomial or spider",
		`rules: {emit: {type: chip.arrived, lot: L, chip: body.serial}}`: "chip: body.serial would be taken as plain text",
	} {
		if _, err := compiled(t, keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", keys, err, want)
		}
	}
}

func TestWhatTravelsWithAMessage(t *testing.T) {
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	const scan = `{"order":"L","serial":"NOREAD"}`
	m := example(t, "flat.yaml").Mapper(3, nil)
	wantHeaders := []event.Header{{Key: "traceparent", Value: parent}, {Key: forwardedHeader, Value: "line1"}}
	record := pipeline.Record{Offset: 41, Topic: "a.scan", Value: []byte(gzipped(scan)),
		Headers: []event.Header{{Key: "Nats-Msg-Id", Value: "1"}, {Key: "Traceparent", Value: parent}}}
	messages, _ := m.Map(record, Scratch{})
	if len(messages) != 1 || !reflect.DeepEqual(messages[0].Headers, wantHeaders) {
		t.Fatalf("%+v", messages)
	}
	for item := range event.Decode(messages[0].Body, nil) {
		if r := item.Event.Refusal; r.Bridge != "line1" || r.Partition != 3 || r.Position != 41 || r.Lot != "L" || string(r.Payload) != scan {
			t.Errorf("%+v", r)
		}
	}

	record.Headers, record.Value = nil, []byte(`{"traceparent":"`+parent+`"}`)
	if messages, _ = m.Map(record, Scratch{}); !reflect.DeepEqual(messages[0].Headers, wantHeaders) {
		t.Errorf("from a structured CloudEvent: %+v", messages[0].Headers)
	}
	record.Headers = wantHeaders
	if messages, _ = m.Map(record, Scratch{}); len(messages) != 0 {
		t.Errorf("the bridge forwarded its own message: %+v", messages)
	}
}

type brokenMemory struct{ Scratch }

func (brokenMemory) Recall(string) (string, error) { return "", os.ErrClosed }

func TestAFaultOfMemoryIsNoRefusal(t *testing.T) {
	for _, message := range []string{units("S", "T"), started("S", "1")} {
		_, err := example(t, "cfx.yaml").Mapper(0, nil).Map(pipeline.Record{Value: []byte(message)}, brokenMemory{Scratch{}})
		if !errors.Is(err, os.ErrClosed) {
			t.Errorf("%s: %v", message, err)
		}
	}
}

func TestMemoryKeepsTheNewestWithinItsBound(t *testing.T) {
	memory := Scratch{}
	s := &store{memory: memory}
	s.remember("idle", "A", "")
	s.remember("busy", "B", "")
	for i := range maxRemembered + 10 {
		s.remember(strconv.Itoa(i), "v", "")
		if i == maxRemembered/2 {
			s.remember("busy", "C", "")
		}
	}
	for key, want := range map[string]any{"idle": nil, "busy": "C", "10": nil, "11": "v"} {
		if got, _ := s.recall(key); got != want {
			t.Errorf("%s holds %q, want %q", key, got, want)
		}
	}
	if len(memory) > 3*maxRemembered+1 {
		t.Errorf("%d keys", len(memory))
	}
}

// Whatever comes, the home shard can read what the bridge makes of it.
func FuzzMap(f *testing.F) {
	f.Add(started("S", `"L"`) + units("S", "T", "NOREAD"))
	f.Add(gzipped(units("S", "\x00")))
	f.Add(`{"MessageName":"Site.PairTested","MessageBody":{"WorkOrderId":"\u2028 \ud800","Sockets":[1,{}]}}`)
	b := example(f, "cfx.yaml")
	f.Fuzz(func(t *testing.T, message string) { mapped(t, b, Scratch{}, "factory.cfx", message) })
}

func BenchmarkCFXUnits(b *testing.B) {
	rules, memory := example(b, "cfx.yaml"), Scratch{}
	mapped(b, rules, memory, "", started("S", "1"))
	record := pipeline.Record{Value: []byte(units("S", "TRAY1", "TRAY1"))}
	for b.Loop() {
		if messages, err := rules.Mapper(0, nil).Map(record, memory); err != nil || messages[1].Type != event.ChipArrived {
			b.Fatal(messages, err)
		}
	}
}
