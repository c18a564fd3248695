package bridge

import (
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/mapping"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/pipeline"
)

func TestBodiesThatAreNotJSON(t *testing.T) {
	b := mustCompile(t, `placeholders: NOREAD, encoding: shift_jis, rules: [
		{when: 'topic startsWith "close."', emit: {type: lot.closed, lot: "${topic[6:]}"}},
		{when: 'topic == "lines"', each: 'split(body_text, "\n")', emit: {type: chip.arrived, lot: L, chip: "${item}"}},
		{emit: {type: chip.arrived, lot: L, chip: "${body}"}}]`)
	for message, want := range map[string]string{
		"0012345":                 "0012345",
		"12345\r\n":               "12345",
		"12E5":                    "12E5",
		"12-34 56":                "12-34 56",
		`"007"`:                   "007",
		"\x02S1\x03":              "S1",
		"\x00\x07SERIAL1":         "SERIAL1",
		"\t\x00\x00\x00SERIAL123": "SERIAL123",
		"[)>\x1e06\x1dS1\x1e\x04": `[)>\u001E06\u001DS1`,
		"\x95\\1":                 "表1",
		"\x02NOREAD\x03":          "!a placeholder",
		"\x02\x03":                "!empty but for a scanner's framing",
		"S1\r\nS2":                "!several lines or scans",
		"1.23E+17":                "!may have lost digits",
		"{serial: 1}":             "!invalid JSON",
		"S\x001\x00":              "!UTF-16",
	} {
		got := mapped(t, b, Scratch{}, "t", message)
		if fault, fails := strings.CutPrefix(want, "!"); fails && !strings.Contains(got, fault) || !fails && got != "chip.arrived,lot:L,chip:"+want {
			t.Errorf("%q: got %s, want %s", message, got, want)
		}
	}
	expect(t, "lines", mapped(t, b, Scratch{}, "lines", "01\r\n2\r\n"), "chip.arrived,lot:L,chip:01", "chip.arrived,lot:L,chip:2")
	for _, body := range []string{"{", "<a/>", "\x00\x01\x12\x13\x14\x15\x16", "\x1f\x8b", "done"} {
		expect(t, body, mapped(t, b, Scratch{}, "close.W1", body), "lot.closed,lot:W1")
	}
	expect(t, "a tombstone", mappedRecord(t, b, Scratch{}, pipeline.Record{Topic: "close.W1", Key: []byte("k")}))
	expect(t, "an empty body that is needed", mapped(t, b, Scratch{}, "t", ""))
	expect(t, "by its topic", mapped(t, b, Scratch{}, "spBv1.0/g/DDATA/n/d", "\x12\x02ab"), "malformed: a bridge cannot read Sparkplug B...")
	if _, err := New(config.Bridge{Topic: "spBv1.0/#"}); !strings.Contains(fmt.Sprint(err), "Sparkplug B") {
		t.Errorf("at start: %v", err)
	}
}

func TestAnEmptyMessageIsSkippedUnlessARuleAsksForIt(t *testing.T) {
	b := mustCompile(t, `rules: [
		{when: 'topic == "asked" && body_text == ""', emit: {type: lot.closed, lot: A}},
		{when: 'topic == "done"', emit: {type: lot.closed, lot: B}}]`)
	for _, body := range []string{"", " \n", "null", `{"schema":null,"payload":null}`, gzipped("")} {
		expect(t, body, mapped(t, b, Scratch{}, "done", body))
	}
	expect(t, "asked for", mapped(t, b, Scratch{}, "asked", ""), "lot.closed,lot:A")
	expect(t, "a tombstone", mappedRecord(t, b, Scratch{}, pipeline.Record{Topic: "asked", Key: []byte("k")}))
}

func TestValuesInARow(t *testing.T) {
	const one, two = "chip.arrived,lot:L,chip:1", "chip.arrived,lot:L,chip:2"
	b := mustCompile(t, `rules: {emit: {type: chip.arrived, lot: L, chip: "${body}"}}`)
	for _, message := range []string{"1\n2", "1\r\nnull\r\n2\r\n", `"1" "2"`, `"1""2"`, `1 "2"`} {
		expect(t, message, mapped(t, b, Scratch{}, "t", message), one, two)
	}
	expect(t, "spaces", mapped(t, b, Scratch{}, "t", "1 2 3"), `malformed: the message "1 2 3" may be one serial or several...`)
	expect(t, "a serial", mapped(t, b, Scratch{}, "t", "01 2"), "chip.arrived,lot:L,chip:01 2")

	b = mustCompile(t, `rules: {each: 'split(body_text, "\n")', emit: {type: chip.arrived, lot: L, chip: "${item}"}}`)
	expect(t, "split by a rule", mapped(t, b, Scratch{}, "t", "1\n2"), one, two)
	expect(t, "taken as text", mapped(t, b, Scratch{}, "t", "1 2"), "chip.arrived,lot:L,chip:1 2")
}

func TestKafkaConnectsDecimals(t *testing.T) {
	b := mustCompile(t, `rules: {emit: {type: test.failed, lot: L, a: x, b: y, reason: "${body.after.v[0]}"}}`)
	const wrapper = `{"schema":{"fields":[{"field":"after","fields":[{"field":"v","type":"array","items":{"name":%q,"parameters":{"scale":"%d"}}}]}]},
		"payload":{"after":{"v":[%s]}}}`
	for _, c := range []struct {
		name        string
		scale       int
		value, want string
	}{
		{connectDecimal, 0, `"A+k="`, "1001"},
		{connectDecimal, 2, `"AYcE"`, "1001"},
		{connectDecimal, 2, `"/2o="`, "-1.5"},
		{connectDecimal, -3, `"Ag=="`, "2000"},
		{connectDecimal, 0, `"AQAAAAAAAAAB"`, "18446744073709551617"},
		{connectDecimal, 1, `"AQAAAAAAAAAB"`, "1844674407370955161.7"},
		{connectDecimal, 0, `1001`, "1001"},
		{mapping.DebeziumDecimal, 0, `{"scale":1,"value":"Jxo="}`, "1001"},
		{"io.debezium.time.Timestamp", 0, `1772406000000`, "2026-03-01T23:00:00"},
		{"io.debezium.time.NanoTimestamp", 0, `1772406000000000001`, "2026-03-01T23:00:00.000000001"},
		{"io.debezium.time.Date", 0, `20513`, "2026-03-01"},
		{"other", 0, `"A+k="`, "A+k="},
	} {
		expect(t, c.value, mapped(t, b, Scratch{}, "t", fmt.Sprintf(wrapper, c.name, c.scale, c.value)), "test.failed,lot:L,a:x,b:y,reason:"+c.want)
	}
	expect(t, "no base64", mapped(t, b, Scratch{}, "t", fmt.Sprintf(wrapper, connectDecimal, 0, `"?"`)), "invalid_field: rule 1: reason: body.after.v[0]: its schema says that it is a decimal...")
}

func TestEachTakesAnObjectInItsOwnOrder(t *testing.T) {
	b := mustCompile(t, `rules: {each: "body.trays[1]", emit: {type: chip.arrived, lot: "${item_value.lot}", chip: "${item}-${index}"}}`)
	expect(t, "an object", mapped(t, b, Scratch{}, "t", `{"trays":[{"a":0,"z":0,"m":0},{"z":{"lot":1},"a":{"lot":2},"m":{},"m":{}}]}`),
		"chip.arrived,lot:1,chip:z-0", "chip.arrived,lot:2,chip:a-1", `invalid_field: rule 1: item 2: lot: item_value.lot: the message gives "m" twice`)
}

func TestRulesForItemsApplyInOrderAndAreCounted(t *testing.T) {
	b, memory := mustCompile(t, `rules: [{name: tags, when: body.tags != nil, each: body.tags, rules: [
		{name: order, when: 'item.id == "Order"', remember: {key: order, value: "${item.v}"}},
		{name: running, when: 'item.id == "Run"', remember: {key: running, value: "${item.v}"}},
		{name: stop, when: 'item.id == "Stop"', remember: {key: running, value: false}},
		{name: paused, when: 'item.id == "Serial" && recall("running") == "false"', ignore: true},
		{name: serial, when: 'item.id == "Serial" && recall("running")', emit: {type: chip.arrived, lot: '${recall("order")}', chip: "${item.v}"}}]},
		{ignore: true}]`), Scratch{}
	tags := func(pairs ...string) string {
		for i, pair := range pairs {
			id, value, _ := strings.Cut(pair, "=")
			pairs[i] = fmt.Sprintf(`{"id":%q,"v":%s}`, id, value)
		}
		return mapped(t, b, memory, "t", `{"tags":[`+strings.Join(pairs, ",")+`]}`)
	}
	expect(t, "a change of lot halfway", tags("Run=true", "Order=1", "Serial=10", "Order=2", "Serial=20", "Stop=1", "Serial=30", "Other=0"),
		"chip.arrived,lot:1,chip:10", "chip.arrived,lot:2,chip:20", `unknown_type: rule "tags": item 7: no rule matches this item...`)
	expect(t, "an order that is unreadable", tags("Run=true", "Order=NaN", "Serial=40"),
		`invalid_field: rule "tags": item 1: rule "order": remember: value: item.v: it is NaN...`,
		`invalid_field: rule "tags": item 2: rule "serial": lot: recall("order"): "order" is not used until it is set again...`)
	tags("Order=3")
	for _, message := range []string{"{}", "", "{"} {
		mapped(t, b, memory, "t", message)
	}
	const want = "[{b tags 1 0 2} {b tags/order 3 0 1} {b tags/running 2 0 0} {b tags/stop 1 0 0} {b tags/paused 0 1 0} {b tags/serial 2 0 1} " +
		"{b 2 0 1 0} {b (no rule) 0 0 1} {b (empty) 0 1 0} {b (gap) 0 0 0}]"
	if got := fmt.Sprint(b.Counts()); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestAWordInAnotherSpellingIsNotIgnored(t *testing.T) {
	const rules = `rules: [
		{when: 'body.kind == "started" && topic == "t"', remember: {key: lot, value: "${body.order}"}},
		{when: 'body.kind in ["scan", "read"] || "rescan" == body.kind', emit: {type: chip.arrived, lot: '${recall("lot")}', chip: x}},
		{when: 'body.kind == "Scan" || body.kind == "ping"', ignore: true}`
	for _, last := range []string{"]", ", {ignore: true}]"} {
		b, memory := mustCompile(t, rules+last), Scratch{}
		send := func(topic, kind string) string {
			return mapped(t, b, memory, topic, `{"order":"L","kind":"`+kind+`"}`)
		}
		send("t", "started")
		for _, kind := range []string{"SCAN", " read ", "rescan.", "ｓｃａｎ"} {
			expect(t, kind, send("t", kind), `invalid_field: rule 2: when: body.kind is "`+kind+`", which is nearly...`)
		}
		expect(t, "a spelling with a rule of its own", send("t", "Scan"))
		for _, got := range []string{send("t", "PING"), send("t", "scanned"), send("other", "STARTED")} {
			if strings.Contains(got, "nearly") {
				t.Error(got)
			}
		}
		expect(t, "the lot is still trusted", send("t", "scan"), "chip.arrived,lot:L,chip:x")
		expect(t, "a change of lot", send("t", "STARTED"), `invalid_field: rule 1: when: body.kind is "STARTED", which is nearly "started"...`)
		expect(t, "after it", send("t", "scan"), `invalid_field: rule 2: lot: recall("lot"): "lot" is not used until it is set again...`)
	}
}

func TestTheSettingsOfRules2(t *testing.T) {
	b := mustCompile(t, `rules: {emit: [{type: lot.opened, lot: L, size: 9, strategy: spider, risk: "${body.risk}", jig_error: 0.01},
		{type: test.completed, lot: L, a: x, b: y, a_says: good, test: "${body.test}"}]}`)
	expect(t, "risk", mapped(t, b, Scratch{}, "t", `{"risk":1e-6,"test":4}`),
		"lot.opened,lot:L,size:9,strategy:spider,risk:1e-06,jig_error:0.01", "test.completed,lot:L,a:x,b:y,a_says:good,test:4")
	expect(t, "a changed quantity", mapped(t, example(t, "cfx.yaml"), Scratch{}, "t", gzipped(
		`{"MessageName":"CFX.InformationSystem.WorkOrderManagement.WorkOrderQuantityUpdated","TimeStamp":"2026-03-01T08:00:00.1234567+08:00",
			"MessageBody":{"WorkOrderIdentifier":{"WorkOrderId":"W"},"PreviousQuantity":3.0,"NewQuantity":7.0}}`)),
		"lot.amended,lot:W,size:7,revision:1772323200123")
}

func TestABridgeWithoutRulesPassesOurOwnEventsThrough(t *testing.T) {
	const first, second = `{"Type":"chip.arrived", "lot":"L","chip":7,"volts":NaN}`, `{"specversion":"1.0","type":"lot.closed","data":{"lot":"M"}}`
	m := mustCompile(t, "").Mapper(2, nil)
	messages, err := m.Map(pipeline.Record{Offset: 41, Value: []byte(gzipped("[" + first + "," + second + `,{"type":"lot.opened"}]`))}, Scratch{})
	if err != nil || len(messages) != 3 || string(messages[0].Body) != first || string(messages[1].Body) != second || messages[1].Lot != "M" {
		t.Fatalf("%+v, %v", messages, err)
	}
	if origin, _ := provenance.Find(messages[0].Headers); origin != (provenance.Origin{Bridge: "b", Partition: 2, Position: 41}) {
		t.Errorf("%+v", origin)
	}
	for item := range event.Decode(messages[2].Body, nil) {
		if r := item.Event.Refusal; r.Bridge != "b" || r.Partition != 2 || r.Position != 41 || !strings.HasPrefix(r.Detail, "lot is missing") {
			t.Errorf("%+v", r)
		}
	}
	messages, _ = m.Map(pipeline.Record{Value: []byte(`{"lot":"L"}`), Headers: []event.Header{{Key: "Ce-Type", Value: "lot.opened"}}}, Scratch{})
	for item := range event.Decode(messages[0].Body, messages[0].Headers) {
		if item.Event.Type != event.LotOpened {
			t.Errorf("a CloudEvent in binary mode: %+v", item)
		}
	}
}
