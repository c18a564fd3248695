package registry

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/testkit/registrytest"
	"example.com/bcestream/pipeline"
)

const (
	prefix     = "\x00\x00\x00\x00\x63"
	guidPrefix = "\x01A\x00\xfe\x07456789abcdef"
)

// arrival is a message from which one rule takes a chip's id.
type arrival struct {
	schema     string // of both prefixes; empty for a bridge without a registry
	key, value string
	chip       string // an expression
}

// expect maps the message, which must give one event that contains want.
func (a arrival) expect(t *testing.T, want string) {
	t.Helper()
	b, err := bridge.New(config.Bridge{Name: "b", Rules: []config.Rule{
		{Emit: []config.Emit{{Type: "chip.arrived", Lot: "L", Chip: "${" + a.chip + "}"}}},
	}})
	if err != nil {
		t.Fatal(err)
	}
	record, mapper := pipeline.Record{Key: []byte(a.key), Value: []byte(a.value)}, b.Mapper(0, nil)
	if a.schema != "" {
		s := registrytest.Start(t)
		answer, _ := json.Marshal(map[string]string{"schema": a.schema})
		s.Set("/schemas/ids/99", string(answer))
		s.Set("/schemas/guids/4100fe07-3435-3637-3839-616263646566", string(answer))
		source, r := open(t, client(t, s, true), b.ReadsKey(), record)
		if _, err := r.Read(t.Context()); err != nil {
			t.Fatal(err)
		}
		mapper = b.Mapper(0, source)
	}
	messages, err := mapper.Map(record, memory{})
	if err != nil || len(messages) != 1 {
		t.Errorf("%+q gives %d events, %v", a, len(messages), err)
	} else if got := string(messages[0].Body); !strings.Contains(got, want) {
		t.Errorf("%+q gives %s; want %s", a, got, want)
	}
}

func chip(id string) string { return `"chip":"` + id + `"` }

func recordOf(name, first, second string) string {
	return fmt.Sprintf(`{"type":"record","name":%q,"fields":[{"name":"a","type":%s},{"name":"b","type":%s}]}`, name, first, second)
}

const wholeDecimal = `{"type":"bytes","logicalType":"decimal","precision":9}`

func TestBytesAloneHaveNoLength(t *testing.T) {
	const twoWays = "can be read both ways"
	for _, c := range []struct{ schema, body, reads, want string }{
		{`"bytes"`, "SN0001", "fromBase64(%s)", chip("SN0001")},
		{`{"type":"bytes"}`, "012345678901234567890123", "fromBase64(%s)", chip("012345678901234567890123")},
		{`"bytes"`, "0123456789012345678901234", "fromBase64(%s)", twoWays},
		{`"bytes"`, "\x0cSN0001", "fromBase64(%s)", twoWays},
		{`["null","bytes"]`, "\x02\x0cSN0001", "fromBase64(%s)", chip("SN0001")},
		{wholeDecimal, "\x03\xe9", "%s", chip("1001")},
		{wholeDecimal, "\x00", "%s", chip("0")},
		{wholeDecimal, "\x02\x05", "%s", twoWays}, // 517 or 5
	} {
		arrival{c.schema, "", prefix + c.body, fmt.Sprintf(c.reads, "body")}.expect(t, c.want)
		arrival{c.schema, prefix + c.body, "{}", fmt.Sprintf(c.reads, "key")}.expect(t, c.want)
	}
}

func TestARecordIsNotConnectsWrapper(t *testing.T) {
	const schema = `{"type":"record","name":"R","fields":[{"name":"schema","type":"string"},{"name":"payload","type":["null","string"]}]}`
	arrival{schema, "", prefix + "\x04v1\x02\x02A", "body.payload"}.expect(t, chip("A"))
	arrival{schema, "", prefix + "\x04v1\x00", "body.schema"}.expect(t, chip("v1"))
	arrival{`{"type":"array","items":` + schema + `}`, "", prefix + "\x02\x04v1\x00\x00", "body.schema"}.expect(t, chip("v1"))
	arrival{schema, "", `{"schema":{},"payload":{"s":"A"}}`, "body.s"}.expect(t, chip("A"))
}

func TestAnUnusableNumberIsNoID(t *testing.T) {
	const refused = "it holds NaN, an infinity"
	for _, c := range []struct{ schema, body string }{
		{`"double"`, "\x00\x00\x00\x00\x00\x00\xf8\x7f"},
		{`"float"`, "\x00\x00\x80\x7f"},
		{`["null","float"]`, "\x02\x00\x00\x80\xff"},
		{`["null",` + wholeDecimal + `]`, "\x02\x00"},
	} {
		arrival{c.schema, "", prefix + c.body, "body"}.expect(t, refused)
		arrival{c.schema, "", prefix + c.body, "body_text"}.expect(t, refused)
		arrival{c.schema, prefix + c.body, "{}", "key"}.expect(t, refused)
		arrival{recordOf("R", c.schema, `"null"`), prefix + c.body, "{}", "key"}.expect(t, refused)
		arrival{`{"type":"array","items":` + c.schema + `}`, "", prefix + "\x02" + c.body + "\x00", "body"}.expect(t, "no number")
	}
	arrival{wholeDecimal, "", prefix, "body"}.expect(t, refused)
}

func TestAnInvalidDecimalSpoilsOnlyItself(t *testing.T) {
	for _, attributes := range []string{
		`"precision":4,"scale":"2"`, `"precision":4,"scale":null`, `"precision":4,"scale":-2`, `"precision":4,"scale":0.5`,
		`"precision":1,"scale":2`, `"precision":"4"`, `"precision":0`, `"scale":0`,
		`"precision":5,"type":"fixed","name":"F","size":2`,
	} {
		if !strings.Contains(attributes, "fixed") {
			attributes += `,"type":"bytes"`
		}
		schema, value := recordOf("R", `{"logicalType":"decimal",`+attributes+`}`, `"string"`), prefix+"\x02\x64\x02A"
		arrival{schema, "", value, "body.b"}.expect(t, chip("A"))
		arrival{schema, "", value, "body.a"}.expect(t, "no number")
	}
}

func TestASchemaMayBeAsDeepAsItsMessages(t *testing.T) {
	schema := `{"type":"fixed","name":"F","size":2,"logicalType":"decimal","precision":4,"scale":1}`
	const levels = 64
	for i := range levels {
		schema = recordOf(fmt.Sprint("R", i), `["null",`+schema+`]`, `"null"`)
	}
	arrival{schema, "", prefix + strings.Repeat("\x02", levels) + "\x00\x46", "body" + strings.Repeat(".a", levels)}.expect(t, chip("7"))
}

func TestAGUIDBeforeTheBody(t *testing.T) {
	arrival{`"string"`, "", guidPrefix + "\x04SN", "body"}.expect(t, chip("SN"))
	arrival{`"string"`, guidPrefix + "\x04SN", "{}", "key"}.expect(t, chip("SN"))
	arrival{"", "", guidPrefix + "\x04SN", "body"}.expect(t, "give the bridge a registry")
	arrival{"", "", "\x01123456789012345ü\x04", "body"}.expect(t, chip("123456789012345ü"))
	arrival{"", "", "\x01SN" + strings.Repeat("\x00", 20), "body"}.expect(t, chip("SN"))
}
