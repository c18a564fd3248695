package avro

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/testkit/registrytest"
)

func parsed(t testing.TB, schema string) *Schema {
	t.Helper()
	s, err := Names{}.Parse([]byte(schema))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func everything(t testing.TB) (*Schema, []byte) {
	return parsed(t, registrytest.Schema(t, "everything-value")), registrytest.Record(t, "everything").Value[5:]
}

func TestEveryTypeFromConfluentsSerializer(t *testing.T) {
	s, data := everything(t)
	want := `{"flag":true,"ints":[-2147483648,2147483647],"longs":[-9223372036854775808,9223372036854775807],"float":0.1,` +
		`"doubles":[1001.0,NaN,-Infinity],"text":"批\"\\\u000a","bytes":"A+k=","tags":{"z":1,"a":null},"none":[],` +
		`"prices":[1.5,-0.01,1001,"12345678901234567890.12"],"fixed":-2.5,"variable":100.1,` +
		`"day":"2026-03-01","at":1772344800000001,"local":"2026-03-01T23:00:00.005","list":{"next":{"next":null}}}`
	if got, err := s.JSON(data); string(got) != want {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
	for end := range len(data) {
		if got, err := s.JSON(data[:end]); err == nil {
			t.Errorf("cut at %d, it gives %s", end, got)
		}
	}
}

func TestValues(t *testing.T) {
	const ints = `{"type":"array","items":"int"}`
	long := func(n int64) string { return string(binary.AppendVarint(nil, n)) }
	for _, c := range []struct{ schema, data, want string }{
		{ints, "\x03\x04\x02\x04\x02\x06\x00", "[1,2,3]"},
		{`"string"`, "\x04S\xff", "\"S\xff\""},
		{`{"type":"bytes","logicalType":"big-decimal"}`, "\x04\x03\xe9\x04", "10.01"},
		{`{"type":"long","logicalType":"decimal"}`, "\x02", "1"},
		{`{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`, "0123456789abcdef", `"30313233-3435-3637-3839-616263646566"`},
		{`{"type":"long","connect.name":"io.debezium.time.Timestamp"}`, long(1772406000005), `"2026-03-01T23:00:00.005"`},
		{`{"type":"long","connect.name":"io.debezium.time.MicroTimestamp"}`, long(1772406000000001), `"2026-03-01T23:00:00.000001"`},
		{`{"type":"long","connect.name":"io.debezium.time.NanoTimestamp"}`, long(-1), `"1969-12-31T23:59:59.999999999"`},
		{`{"type":"int","connect.name":"io.debezium.time.Date"}`, long(20513), `"2026-03-01"`},
		{`{"type":"long","connect.name":"org.apache.kafka.connect.data.Timestamp","logicalType":"timestamp-millis"}`, long(1772406000005), "1772406000005"},
		// Registries accept a default that does not fit its field.
		{`{"type":"record","name":"R","fields":[{"name":"a","type":"int","default":null}]}`, "\x02", `{"a":1}`},
		// A short name means the type in the enclosing namespace.
		{`{"type":"record","name":"R","namespace":"x","fields":[
			{"name":"a","type":{"type":"enum","name":"E","symbols":["in_x"]}},
			{"name":"b","type":{"type":"enum","name":"E","namespace":"","symbols":["in_none"]}},
			{"name":"c","type":"E"},{"name":"d","type":{"type":".E"}}]}`, "\x00\x00\x00\x00", `{"a":"in_x","b":"in_none","c":"in_x","d":"in_none"}`},
	} {
		if got, err := parsed(t, c.schema).JSON([]byte(c.data)); string(got) != c.want {
			t.Errorf("%s: got %s, %v; want %s", c.schema, got, err, c.want)
		}
	}
	for _, c := range []struct{ schema, data, want string }{
		{`"int"`, "\x02\x02", "1 bytes are left over"},
		{`"int"`, "\x80\x80\x80\x80\x10", "more than 32 bits"},
		{`"long"`, strings.Repeat("\xff", 10) + "\x01", "more than 64 bits"},
		{`"boolean"`, "\x02", "a boolean is 2"},
		{`"string"`, "\x01", "negative"},
		{`["null","int"]`, "\x04", "a union with 2 choices has the index 2"},
		{`{"type":"enum","name":"E","symbols":["A"]}`, "\x01", "has the index -1"},
		{ints, "\x01\x04\x02\x00", "another length"},
	} {
		if got, err := parsed(t, c.schema).JSON([]byte(c.data)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %s, %v; want %s", c.schema, got, err, c.want)
		}
	}
}

func TestAFewBytesCannotExpandWithoutBound(t *testing.T) {
	doubling := `"null"`
	for i, name := 0, `"null"`; i < 50; i, name = i+1, fmt.Sprintf(`"R%d"`, i) {
		doubling = fmt.Sprintf(`%s,{"type":"record","name":"R%d","fields":[{"name":"a","type":%s},{"name":"b","type":%[3]s}]}`, doubling, i, name)
	}
	for schema, data := range map[string][]byte{
		`{"type":"array","items":"null"}`: append(binary.AppendVarint(nil, 1<<62), 0),
		"[" + doubling + "]":              binary.AppendVarint(nil, 50),
		`{"type":"record","name":"R","fields":[{"name":"a","type":"R"},{"name":"b","type":"R"}]}`: nil,
	} {
		if _, err := parsed(t, schema).JSON(data); !errors.Is(err, mapping.ErrOverLimit) {
			t.Errorf("%.60s: %v", schema, err)
		}
	}
}

func TestInvalidSchemas(t *testing.T) {
	for _, schema := range []string{
		``, `7`, `{}`, `"Other"`, `[["int"]]`, `{"type":"array"}`, `{"type":"fixed","name":"F","size":-1}`, `{"type":"enum","symbols":[]}`,
		`{"type":"enum","name":"E","symbols":[1]}`, `{"type":"record","name":"R"}`, `{"type":"record","name":"R","fields":[{"name":"a"}]}`,
	} {
		if _, err := (Names{}).Parse([]byte(schema)); err == nil {
			t.Errorf("%s is accepted", schema)
		}
	}
}

func FuzzWhatIsDecodedIsJSON(f *testing.F) {
	s, data := everything(f)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := s.JSON(data); err == nil {
			if _, err := mapping.Parse(text); err != nil {
				t.Fatalf("%s: %v", text, err)
			}
		}
	})
}

// A schema is refused, or gives JSON for whatever it reads.
func FuzzAnySchemaGivesJSON(f *testing.F) {
	_, data := everything(f)
	f.Add(registrytest.Schema(f, "everything-value"), data)
	f.Add(`{"type":"record","name":"R","fields":[{"name":"\"","type":["null","R",{"type":"fixed","name":"F","size":2}]}]}`, []byte{2, 4, 0, 1})
	f.Fuzz(func(t *testing.T, schema string, data []byte) {
		s, err := Names{}.Parse([]byte(schema))
		if err != nil {
			return
		}
		if text, err := s.JSON(data); err == nil {
			if _, err := mapping.Parse(text); err != nil {
				t.Fatalf("%s: %v", text, err)
			}
		}
	})
}
