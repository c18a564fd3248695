package bridge

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestXML(t *testing.T) {
	b := mustCompile(t, `rules: [
		{when: 'xpath("/Report/@kind") == "start"', remember: {key: lot, value: '${xpath("//Lot")}'}},
		{when: 'xpath("/r:Report/@kind") == "one"', emit: {type: chip.arrived, lot: '${recall("lot")}', chip: '${xpath("//Unit")}'}},
		{when: 'xpath("/Report/@kind") == "slow"', refuse: '${xpath("count(//*[count(//*[count(//*) > 0]) > 0])")}'},
		{when: 'xpath("boolean(//Unit)")', each: 'xpath("//Unit")', rules: [
			{when: 'xpath("@skip") == true', ignore: true},
			{emit: {type: chip.arrived, lot: '${xpath("/Report/Lot")}', chip: '${xpath("@sn") ?? item}', size: '${xpath("../Size")}'}}]},
		{when: 'body.k == 1', emit: {type: lot.closed, lot: L}}]`)
	const unit = `<Report><Lot>L</Lot><Unit sn="é7"/></Report>`
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?>` + unit)
	const arrived = "chip.arrived,lot:L,chip:é7"
	for message, want := range map[string][]string{
		unit: {arrived}, wide: {arrived}, gzipped(unit): {arrived}, "\ufeff\r\n" + unit + "\x00": {arrived},
		`<?xml version="1.0" encoding="utf-16"?>` + unit:                                       {arrived},
		`<?xml version='1.0' encoding='ISO-8859-1'?>` + strings.Replace(unit, "é", "\xe9", 1):  {arrived},
		`<t:Report xmlns:t="urn:a" xmlns="urn:b"><t:Lot>L</t:Lot><Unit t:sn="é7"/></t:Report>`: {arrived},
		"<Report><Lot><![CDATA[L]]></Lot><Size>3</Size><Unit>\n 007 </Unit><Unit skip='1'/><Unit sn='a&amp;b'/></Report>": {
			"chip.arrived,lot:L,chip:007,size:3", "chip.arrived,lot:L,chip:a&b,size:3"},
		`<Report><Lot>L</Lot><Size/><Unit sn="é7"/></Report>`: {arrived},
		`{"k":1}`: {"lot.closed,lot:L"},

		`<Report><Lot>L</Lot><Lot>M</Lot><Unit sn="1"/></Report>`:              {`invalid_field: rule 4: item 0: rule 2: lot: xpath(/Report/Lot): it selects 2 nodes...`},
		`<Report kind="slow">` + strings.Repeat("<a/>", 2000) + `</Report>`:    {"invalid_field: rule 3: refuse: xpath(count(//*[count(//*[count(//*) > 0]) > 0])): over the limit..."},
		strings.Replace(unit, "é", "\xe9", 1):                                  {"malformed: XML syntax error on line 1: invalid UTF-8"},
		unit[:len(unit)-3]:                                                     {"malformed: XML syntax error on line 1: unexpected EOF"},
		`<?xml version="1.0" encoding="klingon"?>` + unit:                      {"malformed: the XML's encoding is klingon..."},
		`<!DOCTYPE Report [<!ENTITY e SYSTEM "lot.txt">]><Report>&e;</Report>`: {"malformed: XML syntax error on line 1: invalid character entity &e;"},
		strings.Repeat("<a>", 65) + strings.Repeat("</a>", 65):                 {"malformed: the XML has more than 64 levels of nesting"},
		`<Report/>`: {"invalid_field: rule 5: when: body.k == 1: the message looks like XML, which has no body..."},
		`007`:       {"invalid_field: rule 1: when: xpath(/Report/@kind) == start: the message is not XML"},
	} {
		expect(t, message, strings.ReplaceAll(mapped(t, b, Scratch{}, "t", message), `"`, ""), want...)
	}

	const start, scan = `<Report kind="start"><Lot>A</Lot></Report>`, `<Report kind="one"><Unit>x</Unit></Report>`
	for _, unread := range []string{`<Report kind="start"><Lot>B</Lo`, `<Report kind="start"><Lot>B</Lot><Lot>C</Lot></Report>`} {
		memory := Scratch{}
		mapped(t, b, memory, "t", start)
		expect(t, "before", mapped(t, b, memory, "t", scan), "chip.arrived,lot:A,chip:x")
		mapped(t, b, memory, "t", unread)
		expect(t, unread, mapped(t, b, memory, "t", scan), `invalid_field: rule 2: lot: recall("lot"): "lot" is not used until it is set again...`)
	}
	if got := mappedFile(t, b, wide); !strings.Contains(got, `"chip":"é7"`) {
		t.Error("as a file:", got)
	}
	if _, err := compiled(t, `rules: {when: 'xpath("//[") == 1', ignore: true}`); err == nil || !strings.Contains(err.Error(), "the path of xpath") {
		t.Error(err)
	}
}
