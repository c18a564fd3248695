package sources_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
	"example.com/bcestream/pipeline/pipelinetest"
	"example.com/bcestream/sources"
)

func openFile(t testing.TB, r io.Reader, options sources.FileOptions) pipeline.Reader {
	t.Helper()
	reader, err := sources.File(r, options).Open(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { reader.Close() })
	return reader
}

func fileRecords(t testing.TB, r io.Reader, options sources.FileOptions) (records []pipeline.Record, err error) {
	t.Helper()
	reader := openFile(t, r, options)
	for next := uint64(1); ; {
		batch, err := reader.Read(t.Context())
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return records, err
		}
		for _, record := range batch.Records {
			if record.Offset < next || len(record.Value) > event.MaxMessageBytes+3 {
				t.Fatalf("offset %d where %d was next, with %d bytes", record.Offset, next, len(record.Value))
			}
			next = record.Offset + 1
		}
		if batch.Next != next || len(batch.Records) > pipeline.MaxBatchRecords {
			t.Fatalf("%d records end at %d, but Next is %d", len(batch.Records), next, batch.Next)
		}
		records = append(records, batch.Records...)
	}
}

// fileItems gives each item of a file as "line outcome". The outcome is a bare
// arrival's chip, another event's JSON, or a rejection's reason and detail.
func fileItems(t testing.TB, r io.Reader) []string { return fileItemsIn(t, r, "") }

func fileItemsIn(t testing.TB, r io.Reader, encoding string) (items []string) {
	t.Helper()
	records, err := fileRecords(t, r, sources.FileOptions{Name: "f", Encoding: encoding})
	for _, record := range records {
		for item := range event.Decode(record.Value, nil) {
			outcome := string(event.AppendEvent(nil, &item.Event))
			if item.Event.Refusal != nil {
				item.Rejection = item.Event.Refusal
			}
			if item.Rejection != nil {
				outcome = fmt.Sprintf("%s: %s", item.Rejection.Reason, item.Rejection.Detail)
			} else if outcome == arrives(item.Event.Chip) {
				outcome = item.Event.Chip
			}
			items = append(items, fmt.Sprint(record.Line, " ", outcome))
		}
	}
	if err != nil {
		items = append(items, err.Error())
	}
	return items
}

func arrives(chip string) string { return `{"type":"chip.arrived","lot":"L","chip":"` + chip + `"}` }

// expectFiles takes a wanted item that ends in a colon or * as a beginning.
func expectFiles(t *testing.T, files map[string][]string) {
	t.Helper()
	matches := func(got, want string) bool {
		start, open := strings.CutSuffix(want, "*")
		return got == want || (open || strings.HasSuffix(want, ":")) && strings.HasPrefix(got, start)
	}
	for text, want := range files {
		if got := fileItems(t, strings.NewReader(text)); !slices.EqualFunc(got, want, matches) {
			t.Errorf("%.300q\n got %.200q\nwant %q", text, got, want)
		}
	}
}

var (
	chipA, chipB, chipC = arrives("a"), arrives("b"), arrives("c")
	prettyA             = "{\n  \"type\": \"chip.arrived\",\n  \"x\": [\n    {}\n  ],\n  \"lot\": \"L\", \"chip\": \"a\"\n}"
)

var jsonFiles = map[string][]string{
	"":                                     nil,
	"\n \n":                                nil,
	"[\n]\n":                               nil,
	"\n" + chipA + "\n\n" + chipB + "\x1a": {"2 a", "4 b"},
	chipA + chipB + " " + chipC + "\n" + chipA:           {"1 a", "1 b", "1 c", "2 a"},
	"[" + chipA + "," + chipB + "]\n[" + chipC + "]":     {"1 a", "1 b", "2 c"},
	"[\n" + chipA + ",\n" + chipB + "\n]":                {"2 a", "3 b"},
	prettyA + "\n" + prettyA:                             {"1 a", "8 a"},
	strings.ReplaceAll(prettyA, "  ", "") + "\n" + chipB: {"1 a", "8 b"},
	chipA + "\n\ufeff" + chipB:                           {"1 a", "2 b"},
	`{"x":"}\"{",` + chipA[1:]:                           {"1 a"},

	"not JSON\n" + chipA + "\nnor this\n" + chipB: {"1 malformed:", "2 a", "3 malformed:", "4 b"},
	"nothing else":           {"1 malformed:"},
	chipA[9:] + "\n" + chipB: {"1 malformed:", "2 b"},
	"[" + chipA + `,7,"x,y",[` + chipB + "]," + chipC + "]":           {"1 a", "1 malformed:", "1 malformed:", "1 malformed:", "1 c"},
	"[\n  " + chipA[:20] + "\n  " + chipB + "\n]":                     {"2 malformed:", "3 b"},
	"[" + chipA + "," + chipB[:20] + "\n[" + chipC + "]":              {"1 a", "1 malformed:", "2 c"},
	"[\n" + chipA + ",\n" + chipB:                                     {"2 a", "3 b", "1 malformed: the array that opens on line 1*"},
	strings.Replace(prettyA, `arrived"`, "arrived", 1) + "\n" + chipB: {"1 malformed:", "8 b"},
}

func TestFileOfJSON(t *testing.T) { expectFiles(t, jsonFiles) }

func TestFileLineCutAnywhereTakesNoOtherAlong(t *testing.T) {
	const line = `{"type":"chip.arrived", "x":[1,{"y":"\\\""}],"lot":"L","chip":"a"}`
	for cut := 1; cut < len(line); cut++ {
		broken := line[:cut] + "\n"
		expectFiles(t, map[string][]string{
			broken + chipB:                         {"1 malformed:", "2 b"},
			broken + broken + chipB + "\n" + chipC: {"1 malformed:", "2 malformed:", "3 b", "4 c"},
		})
	}
}

func TestFileLimits(t *testing.T) {
	huge := strings.Repeat("x", 2*event.MaxMessageBytes)
	expectFiles(t, map[string][]string{
		arrives(huge) + "\n" + chipB:                             {"1 over_limit:", "2 b"},
		huge + "\n" + chipB:                                      {"1 over_limit:", "2 b"},
		chipA + "\n" + strings.Repeat("[", 1000) + "\n" + chipB:  {"1 a", "2 over_limit:", "3 b"},
		header + "chip.arrived,L," + huge + "\nchip.arrived,L,b": {"2 over_limit:", "3 b"},
	})
	const n = 30_000
	items := fileItems(t, strings.NewReader("["+strings.Repeat(chipA+",", n)+chipB+"]"))
	if len(items) != n+1 || items[n] != "1 b" {
		t.Errorf("an array above 1 MiB gave %d items, the last %q", len(items), items[len(items)-1])
	}
}

const header = "type,lot,chip\n"

var tableFiles = map[string][]string{
	header: nil,
	header + "chip.arrived,L,007\n\n,,\n \nchip.arrived,L,12E5":                                    {"2 007", "6 12E5"},
	" Chip ;Note; LOT;Type \na;x,y;L;chip.arrived":                                                 {"2 a"},
	"\"type\"\t\"lot\"\t\"chip\"\nchip.arrived\tL\t\"a\"":                                          {"2 a"},
	"sep=;\n[Line 3], lot;;\n\ntype;lot;chip\nchip.arrived;L;a":                                    {"5 a"},
	header + "chip.arrived,L,a,\nchip.arrived,L,b,":                                                {"2 a", "3 b"},
	header + "chip.arrived,L,a\nlot,chip,type\nL,b,chip.arrived":                                   {"2 a", "4 b"},
	header + `chip.arrived, "L" ,="007"` + "\n" + `chip.arrived,L,"=""08"""`:                       {"2 007", "3 08"},
	"note," + header + "\"two\n\"\"lines\"\"\",chip.arrived,L,\"a,b\"\n5\" wafer,chip.arrived,L,c": {"2 a,b", "4 c"},
	"type;lot;Max Bad;size;EarlyStop;one-way\nlot.opened;L;2,0;9;No;TRUE": {
		`2 {"type":"lot.opened","lot":"L","size":9,"max_bad":2,"early_stop":false,"one_way":true}`,
	},

	header + "chip.arrived,L,1.23E+17":                             {"2 invalid_field: chip is 1.23E+17: a spreadsheet*"},
	"type;lot;chip\nchip.arrived;1,23E+17;a":                       {"2 invalid_field: lot is 1,23E+17:"},
	"type;lot;size\nlot.opened;L;1,001E+03\nlot.opened;L;1,00E+03": {`2 {"type":"lot.opened","lot":"L","size":1001}`, "3 invalid_field:"},
	header + "chip.arrived,L,7.0\nchip.arrived,L,7.10":             {"2 invalid_field: chip is 7.0:", "3 7.10"},
	header + "chip.arrived,L,#N/A":                                 {"2 invalid_field: chip is #N/A:"},
	"type;lot;size\nlot.opened;L;1.000":                            {"2 invalid_field: size is 1.000:"},
	header + "chip.arrived,L,\xff":                                 {"2 invalid_field:"},
	header + "chip.arrived,L,\"a\nchip.arrived,L,b":                {"2 malformed:", "3 b"},
	header + "chip.arrived,L,\"a\nchip.arrived,L,\"b\"":            {"2 malformed:", "3 b"},
	"type,lot,chip,a\nchip.arrived,L,a,\nchip.arrived,L,1,b,":      {"2 a", "3 malformed: the row has 5 cells*"},

	header + "chip.arrived,L,NULL\nchip.arrived,L,\\N\nNaN,None,N/A":                    {"2 invalid_field: chip is missing*", "3 invalid_field: chip is missing*"},
	header + "chip.arrived,1001.0,a":                                                    {`2 {"type":"chip.arrived","lot":"1001.0","chip":"a"}`},
	"type;lot;size\nlot.opened;L;1234,000":                                              {"2 invalid_field: size is 1234,000:"},
	"Report\n" + header + "chip.arrived,L,a\nReport\n\nlot;chip;type\nL;b;chip.arrived": {"3 a", "7 b"},
	"type,lot,Strategy,Risk,Jig Error\nlot.opened,L,spider,1E-06,0.010":                 {`2 {"type":"lot.opened","lot":"L","strategy":"spider","risk":1e-06,"jig_error":0.01}`},
	"type,lot,size,revision\nlot.amended,L,7,2":                                         {`2 {"type":"lot.amended","lot":"L","size":7,"revision":2}`},

	"type,lot,chip,size,revision\nchip.arrived,L,a,,1.000\nchip.arrived,L,b,,#N/A\nLot.Amended,L,,7,1.000": {"2 a", "3 b", "4 invalid_field: revision is 1.000:"},
	"type,lot,chip,size,test,Test,revision,revision\nchip.arrived,L,a,,1,2,A,B\nlot.amended,L,,7,,,1,2":    {"2 a", "3 malformed: revision is given twice*"},
	"type,lot,chip,risk,risk,jig_error,Jig Error\nchip.removed,L,a,low,high,1,2":                           {`2 {"type":"chip.removed","lot":"L","chip":"a"}`},

	"chip.arrived,L,a\n" + header:   {"f: line 1 is an event*"},
	"kind,lot,chip\nchip.arrived,L": {"f: line 1 looks like a header*"},
	"type,lot,chip,Chip\n":          {`f: line 1: the header has the column "chip" twice*`},
	"PK\x03\x04":                    {"f: this ZIP archive cannot be read as an Excel workbook*"},
}

func TestFileOfRows(t *testing.T) { expectFiles(t, tableFiles) }

func TestFileEncodingsAndLineEnds(t *testing.T) {
	for _, text := range []string{"\n" + arrives("é€") + "\n" + chipB + "\n", header + "chip.arrived,L,é€\nchip.arrived,L,b\n"} {
		for e, name := range map[encoding.Encoding]string{
			unicode.UTF8: "", unicode.UTF8BOM: "big5", charmap.Windows1252: "windows-1252",
			utf32.UTF32(utf32.LittleEndian, utf32.UseBOM): "", utf32.UTF32(utf32.BigEndian, utf32.UseBOM): "",
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM): "", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM): "utf-16le",
			unicode.UTF16(unicode.BigEndian, unicode.UseBOM): "gbk", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM): "utf-16be",
		} {
			for _, end := range []string{"\n", "\r\n", "\r"} {
				saved, err := e.NewEncoder().String(strings.ReplaceAll(text, "\n", end))
				got := fileItemsIn(t, iotest.OneByteReader(strings.NewReader(saved)), name)
				if err != nil || !slices.Equal(got, []string{"2 é€", "3 b"}) {
					t.Errorf("%v, %q: %q, %v", e, end, got, err)
				}
			}
		}
	}
	// In UTF-8, a stray byte is damage and no other encoding.
	expectFiles(t, map[string][]string{arrives("é") + "\n" + arrives("\xe9"): {"1 é", "2 invalid_field:"}})
}

func TestFileRefusesAnIDThatDoesNotDecode(t *testing.T) {
	const shiftJIS = "\x83\x65\x83\x58" // テス
	for _, c := range []struct{ text, encoding string }{
		{arrives(shiftJIS), ""},
		{arrives("\x95\\"), ""},
		{header + "chip.arrived,L," + shiftJIS, ""},
		{header + "chip.arrived,L\xe9,a", ""},
		{header + "chip.arrived,L,a\x83", "shift_jis"},
		{"t\x00y\x00p\x00e\x00", ""},
		{"\x00t\x00y\x00p\x00e", "shift_jis"},
	} {
		if got := fileItemsIn(t, strings.NewReader(c.text), c.encoding); len(got) != 1 || !strings.Contains(got[0], "--encoding") {
			t.Errorf("%q: %q", c.text, got)
		}
	}
	expectFiles(t, map[string][]string{
		shiftJIS + "\nPr\xfcfer," + header + shiftJIS + ",chip.arrived,L,a": {"3 a"},
		`{"note":"` + shiftJIS + `",` + chipA[1:]:                           {"1 a"},
	})
}

func TestFileOfASitesOwnRows(t *testing.T) {
	const text = "Export;;\nSerial No;Batch;\n007;B1;\n1,23E+17;;\n\"x;\n"
	records, err := fileRecords(t, strings.NewReader(text), sources.FileOptions{Topic: "mes"})
	var got []string
	for _, r := range records {
		got = append(got, fmt.Sprintf("%s %.32s", r.Topic, r.Value))
	}
	want := []string{`mes {"Serial No":"007","Batch":"B1"}`, `mes {"Serial No":1.23E+17}`, ` {"type":"message.refused","reaso`}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
}

func TestFileFindsASitesHeader(t *testing.T) {
	for _, c := range []struct {
		text    string
		options sources.FileOptions
		want    string
	}{
		{text: "Order,W1,Qty,3\nBy,Bob\nOrder,Serial\nW2,S1", want: `4 {Order:W2,Serial:S1} {Order:W1,Qty:3,By:Bob}`},
		{text: "Serial,T77\nBy,Bob\nSite,Serial\n1,S1", want: `4 {Site:1,Serial:S1} {Serial:T77,By:Bob}`},
		{text: "Serial,Tester\nSite,Serial\n1,S1", want: "f: lines 1 and 2 could both be the header*"},
		{text: "Serial,Tester\nSite,Serial\n1,S1", options: sources.FileOptions{HeaderLine: 2}, want: `3 {Site:1,Serial:S1} {Serial:Tester}`},
		{text: "Site,Serial\n", options: sources.FileOptions{HeaderLine: 3}, want: "f: the header is said to be on line 3*"},
		{text: "Serial\n007\nSerial\n008", want: `2 {Serial:007} {}|4 {Serial:008} {}`},
		{text: "Order,Serial\nW1,S1\n\"Serial\";\"Order\"\nS2;W2", want: `2 {Order:W1,Serial:S1} {}|4 {Serial:S2,Order:W2} {}`},
		{text: "Order,Serial,V,V\nW1,S1,,2", want: `2 {Order:W1,Serial:S1,V:null,V:2} {}`},
		{
			text: "# Lot = A\nDevice,D1\nOrder,Serial\nW,S1\n# Lot = B\nDevice,D2\nOrder,Serial\nW,S2\nOrder,Serial\nW,S3",
			want: `4 {Order:W,Serial:S1} {Lot:A,Device:D1}|8 {Order:W,Serial:S2} {Lot:B,Device:D2}|10 {Order:W,Serial:S3} {}`,
		},
		{text: "Order,Serial\n\x83\\,\x95\\", options: sources.FileOptions{Encoding: "Shift-JIS"}, want: `2 {Order:ソ,Serial:表} {}`},
		{text: "Order,Serial\n\xc5\xfa,\x81|", options: sources.FileOptions{Encoding: "cp936"}, want: `2 {Order:批,Serial:亅} {}`},
		{text: "Order,Serial\n\xb3\\,1", options: sources.FileOptions{Encoding: "big5"}, want: `2 {Order:許,Serial:1} {}`},
		{text: "\ufeffOrder,Serial\né,1", options: sources.FileOptions{Encoding: "big5"}, want: `2 {Order:é,Serial:1} {}`},
		{text: "007,1\n\n[)>8", options: sources.FileOptions{PlainText: true}, want: `1 007,1|3 [)>8`},
	} {
		c.options.Name, c.options.Topic, c.options.Columns = "f", "mes", []string{"Order", "Serial", "Qty"}
		records, err := fileRecords(t, strings.NewReader(c.text), c.options)
		var rows []string
		for _, r := range records {
			row := fmt.Sprintf("%d %s", r.Line, r.Value)
			for _, h := range r.Headers {
				labels, _, _ := strings.Cut(strings.TrimPrefix(h.Value, `{"labels":`), `,"lines"`)
				row += " " + labels
			}
			rows = append(rows, strings.ReplaceAll(row, `"`, ""))
		}
		if err != nil {
			rows = append(rows, err.Error())
		}
		start, open := strings.CutSuffix(c.want, "*")
		if got := strings.Join(rows, "|"); got != c.want && (!open || !strings.HasPrefix(got, start)) {
			t.Errorf("%q\n got %s\nwant %s", c.text, got, c.want)
		}
	}
}

func TestFileHandsOverEachRecordWithoutWaitingForMore(t *testing.T) {
	for _, writes := range [][]string{
		{chipA, chipB + "\r", "\n" + prettyA, "\n" + chipC[:20] + "\n", "{oops\n"},
		{"[" + chipA, "," + chipB},
		{header + "chip.arrived,L,a\r", "\nchip.arrived,L,\xe9\n"},
		{"\xff\xfe{\x00}\x00", "{\x00}\x00"},
	} {
		r, w := io.Pipe()
		reader := openFile(t, r, sources.FileOptions{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		for _, text := range writes {
			if _, err := io.WriteString(w, text); err != nil {
				t.Fatal(err)
			}
			if batch, err := reader.Read(ctx); err != nil || len(batch.Records) != 1 {
				t.Fatalf("after %q: %d records, %v", text, len(batch.Records), err)
			}
		}
		cancel()
		if _, err := reader.Read(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled Read: %v", err)
		}
		w.Close()
	}
}

func TestFileDropsARowCutByAFailedRead(t *testing.T) {
	r := io.MultiReader(strings.NewReader(header+"chip.arrived,L,a\nchip.arrived,L,x1"), iotest.ErrReader(errors.New("disk fault")))
	if got, want := fileItems(t, r), []string{"2 a", "f: disk fault"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFileIsASource(t *testing.T) {
	pipelinetest.TestSource(t, func(t *testing.T) pipelinetest.Log {
		r, w := io.Pipe()
		appended := make(chan []pipeline.Record, 100)
		var writer sync.WaitGroup
		writer.Go(func() {
			defer w.Close()
			for records := range appended {
				for _, record := range records {
					fmt.Fprintf(w, "%s\n", record.Value)
				}
			}
		})
		end := sync.OnceFunc(func() { close(appended) })
		t.Cleanup(func() { end(); r.Close(); writer.Wait() })
		return pipelinetest.Log{
			Source: sources.File(r, sources.FileOptions{Name: "pipe"}),
			Append: func(records ...pipeline.Record) { appended <- records },
			End:    end,
		}
	})
}

// What a file means must not depend on how its bytes arrive.
func FuzzFile(f *testing.F) {
	for _, files := range []map[string][]string{jsonFiles, tableFiles} {
		for text := range files {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		whole, trickled := fileItems(t, strings.NewReader(text)), fileItems(t, iotest.OneByteReader(strings.NewReader(text)))
		if !slices.Equal(whole, trickled) {
			t.Errorf("at once %q\nbyte by byte %q", whole, trickled)
		}
	})
}

func BenchmarkFile(b *testing.B) {
	for name, text := range map[string]string{
		"json": strings.Repeat(chipA+"\n", 10_000),
		"csv":  header + strings.Repeat("chip.arrived,L,a\n", 10_000),
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				if _, err := fileRecords(b, strings.NewReader(text), sources.FileOptions{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
