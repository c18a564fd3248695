package bridge

import (
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

func TestAMessageSentAgainPutsNoChipInTheNextLot(t *testing.T) {
	b, memory := mustCompile(t, `rules: [{each: body.tags, rules: [
		{when: 'item.order != nil', remember: {key: order, value: "${item.order}"}},
		{when: 'item.next != nil', remember: {key: order, value: '${recall("order")}+'}},
		{emit: {type: chip.arrived, lot: '${recall("order")}', chip: '${item.serial ?? header("serial")}'}}]}]`), Scratch{}
	send := func(tags string, headers ...event.Header) string {
		return mappedRecord(t, b, memory, pipeline.Record{Topic: "t", Value: []byte(`{"tags":[` + tags + `]}`), Headers: headers})
	}
	send(`{"order":"A"}`)
	const halfway = `{"serial":"x1"},{"order":"B"},{"serial":"x2"}`
	expect(t, "at first", send(halfway), "chip.arrived,lot:A,chip:x1", "chip.arrived,lot:B,chip:x2")
	expect(t, "again", send(halfway, event.Header{Key: "attempt", Value: "2"}))
	expect(t, "a scan in between", send(`{"serial":"x3"}`), "chip.arrived,lot:B,chip:x3")
	expect(t, "a third time", send(halfway))
	expect(t, "another message", send(`{"serial":"x4"},{"order":"B"}`), "chip.arrived,lot:B,chip:x4")

	const byHeader = `{},{"order":"C"}`
	expect(t, "a header", send(byHeader, event.Header{Key: "serial", Value: "x5"}), "chip.arrived,lot:B,chip:x5")
	expect(t, "another header", send(byHeader, event.Header{Key: "serial", Value: "x6"}), "chip.arrived,lot:C,chip:x6")

	const counts = `{"serial":"x7"},{"next":true}`
	expect(t, "a count", send(counts), "chip.arrived,lot:C,chip:x7")
	expect(t, "the next count", send(counts), "chip.arrived,lot:C+,chip:x7")
}
