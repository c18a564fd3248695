package registry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/testkit/registrytest"
	"example.com/bcestream/pipeline"
)

func client(t *testing.T, s *registrytest.Server, refuseUnknown bool) *Client {
	c, err := New(config.Registry{URL: s.URL + "/", User: registrytest.User, Password: config.NewSecret(registrytest.Password), RefuseUnknown: refuseUnknown}, "scans")
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// decoded gives the JSON, or says that the record waits or is refused.
func decoded(t *testing.T, c *Client, record pipeline.Record) string {
	frames, err := c.Frames(t.Context(), &record, false)
	if err != nil {
		return "waits: " + err.Error()
	} else if frames.Value.Schema == nil {
		return "no schema"
	}
	text, err := frames.Value.Schema.JSON(frames.Value.Body)
	if err != nil {
		return "refused: " + err.Error()
	}
	return string(text)
}

func withID(number byte, body string) pipeline.Record {
	return pipeline.Record{Value: append([]byte{0, 0, 0, 0, number}, body...)}
}

func TestBothFramingsAndReferences(t *testing.T) {
	s := registrytest.Start(t)
	c := client(t, s, false)
	for range 2 {
		for name, want := range map[string]string{
			"scan":           `{"order":"A7","serial":9007199254740993,"quantity":2}`,
			"scan-in-header": `{"note":null,"serial":"1000000000000000000000001","order":"A7","quantity":2}`,
			"result":         `{"order":"A7","left":{"serial":"9007199254740993","says":"PASS"},"right":{"serial":"1000000000000000000000001","says":"PASS"}}`,
		} {
			if got := decoded(t, c, registrytest.Record(t, name)); got != want {
				t.Errorf("%s: %s", name, got)
			}
		}
	}
	if n := s.Requests.Load(); n != 5 {
		t.Errorf("%d requests for three schemas and two references", n)
	}
}

func TestOnlyWhatCanNeverBeReadIsRefused(t *testing.T) {
	s := registrytest.Start(t)
	patient, refusing := client(t, s, false), client(t, s, true)
	for _, status := range []int32{http.StatusOK, http.StatusFound, http.StatusUnauthorized, http.StatusNotFound, http.StatusTooManyRequests, http.StatusBadGateway} {
		s.Status.Store(status)
		if got := decoded(t, refusing, registrytest.Record(t, "scan")); !strings.HasPrefix(got, "waits") || strings.Contains(got, registrytest.Password) {
			t.Errorf("status %d: %s", status, got)
		}
	}
	s.Status.Store(0)

	const refers = `{"schema":"\"int\"","references":[{"subject":"%s","version":1}]}`
	for i := range maxReferences + 1 {
		s.Set(fmt.Sprintf("/subjects/%d/versions/1", i), fmt.Sprintf(refers, strconv.Itoa(i+1)))
	}
	s.Set("/subjects/loop/versions/1", fmt.Sprintf(refers, "loop"))
	for i, c := range []struct{ answer, body, want string }{
		{`{"schemaType":"PROTOBUF","schema":"syntax"}`, "\x00", "refused: schema ids/100: it is Protobuf"},
		{`{"schemaType":"JSON","schema":"{}"}`, `{"a":1}`, `{"a":1}`},
		{`{"schema":"\"long\""}`, "{", "-62"},
		{`{"schema":"\"Other\""}`, "", "refused: schema ids/103: it is no valid Avro schema"},
		{`{"schema":"\"int\"","ruleSet":{"domainRules":[{"type":"ENCRYPT"}]}}`, "\x02", "refused: schema ids/104: its rules encrypt"},
		{`{"schema":"` + strings.Repeat(" ", maxSchemaBytes) + `"}`, "", "more than 4 MiB"},
		{fmt.Sprintf(refers, "0"), "\x02", "refers to more than 100 schemas"},
		{fmt.Sprintf(refers, "loop"), "\x02", "1"},
		{fmt.Sprintf(refers, "absent"), "\x02", `waits: ` + s.URL + `/schemas/ids/108: its reference to "absent": the registry has no such schema`},
	} {
		s.Set(fmt.Sprint("/schemas/ids/", 100+i), c.answer)
		if got := decoded(t, patient, withID(byte(100+i), c.body)); !strings.Contains(got, c.want) || strings.HasPrefix(got, "waits") != strings.HasPrefix(c.want, "waits") {
			t.Errorf("%.80s: %s", c.answer, got)
		}
	}

	if got := decoded(t, refusing, withID(99, "\x02")); got != "refused: schema ids/99: the registry has no such schema" {
		t.Error(got)
	}
	s.Set("/schemas/ids/99", `{"schema":"\"int\""}`)
	if got := decoded(t, refusing, withID(99, "\x02")); got != "1" {
		t.Errorf("a schema that was registered later: %s", got)
	}
	tombstone := pipeline.Record{Headers: registrytest.Record(t, "scan-in-header").Headers}
	for _, record := range []pipeline.Record{withID(0, "x"), {Value: []byte(`{"a":1}`)}, tombstone} {
		if got := decoded(t, patient, record); got != "no schema" {
			t.Errorf("%q: %s", record.Value, got)
		}
	}
}

func TestAnIDIsLookedUpInTheContextOfItsTopic(t *testing.T) {
	s := registrytest.Start(t)
	enum := func(symbol string) string {
		return fmt.Sprintf(`{"schema":%q}`, `{"type":"enum","name":"E","symbols":["`+symbol+`"]}`)
	}
	s.Set("/schemas/ids/50", enum("default"))
	s.Set("/subjects/e/versions/1", enum("default"))
	s.Set("/schemas/ids/50?subject=scans-value", `{"subject":":.plant:scans-value","schema":"\"E\"","references":[{"subject":"e","version":1}]}`)
	s.Set("/subjects/:.plant:e/versions/1", enum("value"))
	s.Set("/schemas/ids/50?subject=scans-key", enum("key"))
	record := withID(50, "\x00")
	record.Key = record.Value
	c := client(t, s, false)
	frames, err := c.Frames(t.Context(), &record, true)
	proctest.Must(t, err)
	if key, err := frames.Key.Schema.JSON(frames.Key.Body); !strings.Contains(string(key), "key") || decoded(t, c, record) != `"value"` {
		t.Errorf("the key is %s, %v, and the value %s", key, err, decoded(t, c, record))
	}

	s.Set("/schemas/ids/51", enum("elsewhere"))
	s.Set("/schemas/ids/51?subject=scans-value", "")
	if got := decoded(t, c, withID(51, "\x00")); got != `"elsewhere"` {
		t.Errorf("a schema whose subject is not named after the topic: %s", got)
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	for size, want := range map[int]int{1: maxCached, maxSchemaBytes: maxCachedBytes / maxSchemaBytes} {
		var c cache
		for i := range 2 * maxCached {
			c.put(use{id: id(strconv.Itoa(i))}, jsonSchema{}, size)
		}
		if len(c.schemas) != want || c.get(use{id: id(strconv.Itoa(2*maxCached - 1))}) == nil {
			t.Errorf("it holds %d schemas of %d bytes", len(c.schemas), size)
		}
	}
}

// oneBatch is a log that gives the same batch at each read.
type oneBatch struct {
	pipeline.Source
	records []pipeline.Record
}

func (b oneBatch) Open(context.Context, uint64) (pipeline.Reader, error) { return b, nil }
func (b oneBatch) Close() error                                          { return nil }
func (b oneBatch) Read(context.Context) (pipeline.Batch, error) {
	return pipeline.Batch{Records: b.records, Next: 10, End: 10}, nil
}

func open(t *testing.T, c *Client, keys bool, records ...pipeline.Record) (*Source, pipeline.Reader) {
	for i := range records {
		records[i].Offset = uint64(i)
	}
	source := c.Source(oneBatch{records: records}, keys, retry.New(slog.New(slog.DiscardHandler), "held"))
	r, err := source.Open(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	return source, r
}

func TestAnOutageHoldsARecordAndNoneBeforeIt(t *testing.T) {
	s := registrytest.Start(t)
	s.Status.Store(http.StatusServiceUnavailable)
	c := client(t, s, false)
	source, r := open(t, c, false, pipeline.Record{Value: []byte("{}")}, registrytest.Record(t, "scan"), pipeline.Record{Value: []byte("{}")})
	if batch, err := r.Read(t.Context()); err != nil || len(batch.Records) != 1 || batch.Next != 1 {
		t.Fatalf("%+v, %v", batch, err)
	}
	read := make(chan pipeline.Batch, 1)
	go func() {
		batch, _ := r.Read(t.Context())
		read <- batch
	}()
	proctest.Until(t, "an outage", func() bool { return strings.HasPrefix(source.outage.Problem(), "held: position 1 needs "+s.URL) })
	s.Status.Store(0)
	batch := <-read
	if len(batch.Records) != 2 || batch.Next != 10 || source.outage.Problem() != "" {
		t.Fatalf("%+v, %s", batch, source.outage.Problem())
	}
	c.cache = cache{}
	if frames, err := source.Take(&batch.Records[0]); err != nil || frames.Value.Schema == nil {
		t.Errorf("the schema went with the cache: %v", err)
	}
	if _, err := source.Open(t.Context(), 1); err != nil || len(source.frames) != 1 {
		t.Errorf("%d records are kept, and one is still to be mapped: %v", len(source.frames), err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, r = open(t, c, false, withID(99, ""))
	if _, err := r.Read(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("a held read does not stop: %v", err)
	}
}

type memory map[string]string

func (m memory) Recall(key string) (string, error) { return m[key], nil }
func (m memory) Remember(key, value string)        { m[key] = value }

func TestKeysAndRememberedValues(t *testing.T) {
	b, err := bridge.New(config.Bridge{Name: "b", Rules: []config.Rule{
		{When: `body.start != nil`, Remember: []config.Remember{{Key: "${key}", Value: "${body.start}"}}},
		{Emit: []config.Emit{{Type: "chip.arrived", Lot: "${recall(key)}", Chip: "${key}/${body.serial}"}}},
	}})
	if err != nil {
		t.Fatal(err)
	}
	key, scan := registrytest.Record(t, "text").Value, registrytest.Record(t, "scan").Value
	start, scanned := pipeline.Record{Key: key, Value: []byte(`{"start":"L"}`)}, pipeline.Record{Key: key, Value: scan}
	inHeader := pipeline.Record{Key: key[5:], Value: scan, Headers: []event.Header{{Key: "__key_schema_id", Value: string(key[:5])}}}
	const arrived, stale = `"lot":"L","chip":"station 1/9007199254740993"`, "is not used until it is set again"
	steps := []struct {
		record pipeline.Record
		want   string
	}{
		{start, ""}, {scanned, arrived}, {inHeader, arrived},
		{pipeline.Record{Key: key, Value: scan[:8]}, "does not fit its Avro schema: it ends too soon"}, {scanned, stale},
		{start, ""}, {scanned, arrived},
		{pipeline.Record{Key: key[:8], Value: start.Value}, "key: the message does not fit"}, {scanned, stale},
	}
	var records []pipeline.Record
	for _, step := range steps {
		records = append(records, step.record)
	}
	source, r := open(t, client(t, registrytest.Start(t), false), b.ReadsKey(), records...)
	mapper, remembered := b.Mapper(0, source), memory{}
	for next := uint64(0); next < 10; {
		batch, err := r.Read(t.Context())
		if next = batch.Next; err != nil {
			t.Fatal(err)
		}
		for _, record := range batch.Records {
			messages, err := mapper.Map(record, remembered)
			got, want := "", steps[record.Offset].want
			for _, m := range messages {
				got += string(m.Body)
			}
			if err != nil || !strings.Contains(got, want) || want == "" && got != "" {
				t.Errorf("record %d gives %s, %v; want %s", record.Offset, got, err, want)
			}
		}
	}
}
