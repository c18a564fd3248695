package bridge

import (
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

const stationRules = `rules: [
	{when: 'topic endsWith ".override"', remember: {key: "${body.station}", value: "${body.order}"}},
	{when: 'body.kind == "started" && !(topic endsWith ".weather")', remember: {key: "${body.station}", value: "${body.order}"}},
	{when: 'topic endsWith ".weather"', ignore: true},
	{when: 'body.kind == "jig"', remember: {key: "jig:${body.station}", value: "${body.jig}"}},
	{when: 'body.kind == "scanned"', emit: {type: chip.arrived, lot: "${recall(body.station)}", chip: x}},
	{ignore: true}]`

// route gives the topic and key of a station's message of some kind.
type route func(station, kind string) (topic, key string)

// stopped starts stations s1 and s2, sends the junk, and names those that are
// then refused. Each must go on once it has started another lot.
func stopped(t *testing.T, route route, junk ...pipeline.Record) (stations string) {
	t.Helper()
	b, memory := mustCompile(t, stationRules), Scratch{}
	send := func(station, kind string) string {
		topic, key := route(station, kind)
		return mappedRecord(t, b, memory, pipeline.Record{
			Topic: topic, Key: []byte(key), Value: fmt.Appendf(nil, `{"kind":%q,"station":%q,"order":"A"}`, kind, station),
		})
	}
	send("s1", "started")
	send("s2", "started")
	for _, record := range junk {
		record.Offset = 41
		mappedRecord(t, b, memory, record)
	}
	for _, station := range []string{"s1", "s2"} {
		if got := send(station, "scanned"); got != "chip.arrived,lot:A,chip:x" {
			stations += station
			if !strings.Contains(got, "is not used until it is set again: ") || !strings.Contains(got, "position 41") && !strings.Contains(got, "lost: power cut") {
				t.Errorf("the refusal does not give the cause: %s", got)
			}
		}
		send(station, "started")
		expect(t, station+" after it has started again", send(station, "scanned"), "chip.arrived,lot:A,chip:x")
	}
	return stations
}

func TestAnAbsenceSpoilsOnlyWhatWasSetAtQoS0(t *testing.T) {
	b, memory := mustCompile(t, stationRules), Scratch{}
	send := func(station, kind, header string) string {
		return mappedRecord(t, b, memory, pipeline.Record{
			Headers: []event.Header{{Key: header}}, Value: fmt.Appendf(nil, `{"kind":%q,"station":%q,"order":"A"}`, kind, station),
		})
	}
	const arrived = "chip.arrived,lot:A,chip:x"
	send("s0", "started", "")
	send("s0", "scanned", GapHeader)
	send("s1", "started", "")
	send("s2", "started", atMostOnceHeader)
	expect(t, "before the absence", send("s2", "scanned", ""), arrived)
	expect(t, "set at QoS 1", send("s1", "scanned", resumedHeader), arrived)
	for station, cause := range map[string]string{"s0": "may have been lost", "s2": "QoS 0"} {
		if got := send(station, "scanned", ""); !strings.Contains(got, cause) {
			t.Errorf("%s gave %s", station, got)
		}
	}
	send("s2", "started", atMostOnceHeader)
	expect(t, "set again", send("s2", "scanned", ""), arrived)
}

func TestJunkStopsOnlyTheStationsThatItMayConcern(t *testing.T) {
	var (
		shared   route = func(_, _ string) (string, string) { return "plant.all", "" }
		byTopic  route = func(station, kind string) (string, string) { return "plant.at-" + station + "." + kind, "" }
		byKey    route = func(station, _ string) (string, string) { return "plant", station }
		byAnyKey route = func(station, kind string) (string, string) { return "plant", station + kind }
	)
	for _, c := range []struct {
		route            route
		topic, key, body string
		want             string
	}{
		{shared, "plant.all", "", `{"kind":"started","station":"s1","order":"B`, "s1"},
		{shared, "plant.all", "", `{"kind":"started","station":"s`, "s1s2"},
		{shared, "plant.all", "", `{"kind":"started","station":"s1","order":1.5}`, "s1"},
		{shared, "plant.all", "", `{"kind":"started","order":"B"}`, "s1s2"},
		{shared, "plant.all", "", `{"kind":"started","kind":"x","station":"s2"}`, "s2"},
		{shared, "plant.all", "", `{"station":"s2","kind":"sta`, "s2"},
		{shared, "plant.all", "", `{"kind":"heartbeat","temp":12,5}`, ""},
		{shared, "plant.all", "", `{"kind":"jig","jig":`, ""},
		{shared, "plant.all", "", `{"kind":"heartbeat","t":"1{"kind":"started","station":"s1"}`, "s1s2"},
		{shared, "plant.all", "", `[{"kind":"heartbeat","t":`, "s1s2"},
		{shared, "plant.all", "", `"{\"kind\":\"started\",\"station\":\"s1\"}"`, "s1"},
		{shared, "plant.all", "", "\x1f\x8b\x08", "s1s2"},
		{shared, "plant.all", "", "started s1 B", "s1s2"},
		{shared, "plant.all", "", strings.Repeat(`{}`, maxFanOut+1), "s1s2"},
		{shared, "plant.weather", "", "\x01\x07junk\x12\x01", ""},
		{shared, "plant.elsewhere", "", "junk", ""},
		{shared, "plant.override", "", "junk", "s1s2"},
		{byTopic, "plant.at-s2.started", "", "junk", "s2"},
		{byTopic, "plant.at-s2.changed", "", "junk", "s2"},
		{byTopic, "plant.at-s3.started", "", "junk", ""},
		{byKey, "plant", "s1", "junk", "s1"},
		{byKey, "plant", "s3", "junk", ""},
		{byKey, "plant", "", "junk", "s1s2"},
		{byAnyKey, "plant", "other", "junk", "s1s2"},
	} {
		if got := stopped(t, c.route, pipeline.Record{Topic: c.topic, Key: []byte(c.key), Value: []byte(c.body)}); got != c.want {
			t.Errorf("%.80q on %s with key %q stops %q, want %q", c.body, c.topic, c.key, got, c.want)
		}
	}

	if got := stopped(t, byKey, pipeline.Record{Headers: []event.Header{{Key: GapHeader, Value: "power cut"}}}); got != "s1s2" {
		t.Errorf("a gap stops %q", got)
	}
	// However many invalidations follow, none is forgotten, and a noisy topic stays alone.
	flood := []pipeline.Record{{Topic: "plant.at-s1.started", Value: []byte("junk")}}
	for i := range 2 * maxInvalidations {
		flood = append(flood, pipeline.Record{Topic: "plant.at-s3.started", Key: fmt.Append(nil, i), Value: []byte("junk")})
	}
	if got := stopped(t, byTopic, flood...); got != "s1" {
		t.Errorf("a neighbour's flood stops %q", got)
	}
	for i := range flood[1:] {
		flood[i+1].Topic = fmt.Sprintf("plant.%d.started", i)
	}
	if got := stopped(t, byTopic, flood...); !strings.HasPrefix(got, "s1") {
		t.Errorf("a flood on many topics stops %q", got)
	}
}

func TestABrokenEnvelopeIsJudgedByItsInnerFields(t *testing.T) {
	b, memory := mustCompile(t, `rules: [{when: 'body.type == "start"', remember: {key: "${data.at}", value: "${data.lot}"}},
		{emit: {type: lot.opened, lot: "${recall(data.at)}"}}]`), Scratch{}
	mapped(t, b, memory, "t", `{"type":"start","data":{"at":1,"lot":"A"}}{"type":"start","data":{"at":2,"lot":"A"}}`)
	mapped(t, b, memory, "t", `{"type":"start","data":{"at":2,"lot":`)
	expect(t, "both stations", mapped(t, b, memory, "t", `{"data":{"at":1}}{"data":{"at":2}}`), "lot.opened,lot:A", "invalid_field...")
}

func TestMemoryOfTheFirstReleaseStillServes(t *testing.T) {
	b, memory := mustCompile(t, stationRules), Scratch{"n": "1", "s0": "s1", "vs1": "0 OLD LOT"}
	const scan = `{"kind":"scanned","station":"s1"}`
	expect(t, "as it was stored", mapped(t, b, memory, "t", scan), "chip.arrived,lot:OLD LOT,chip:x")
	mapped(t, b, memory, "t", "junk")
	expect(t, "after junk", mapped(t, b, memory, "t", scan), "invalid_field...")
}
