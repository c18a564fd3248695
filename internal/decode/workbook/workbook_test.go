package workbook

import (
	"archive/zip"
	"bytes"
	"io"
	"testing"

	"example.com/bcestream/internal/decode/textfile"
)

func withSheet(t *testing.T, sheet, format string) io.Reader {
	const main, rels = `xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`, "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	packed := new(bytes.Buffer)
	archive := zip.NewWriter(packed)
	for name, text := range map[string]string{
		"[Content_Types].xml":        `<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>`,
		"_rels/.rels":                `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="r" Type="` + rels + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/workbook.xml":            `<workbook ` + main + ` xmlns:r="` + rels + `"><sheets><sheet name="S" sheetId="1" r:id="r"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="r" Type="` + rels + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/styles.xml":              `<styleSheet ` + main + `><numFmts><numFmt numFmtId="164" formatCode="` + format + `"/></numFmts><cellXfs><xf/><xf numFmtId="164"/></cellXfs></styleSheet>`,
		"xl/worksheets/sheet1.xml":   `<worksheet ` + main + `>` + sheet + `</worksheet>`,
	} {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name})
		if err == nil {
			_, err = io.WriteString(w, text)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return packed
}

const sampleSheet = `<sheetData><row r="1"><c r="A1" t="inlineStr"><is><t>a,"b"&#10;c</t></is></c><c r="B1" s="1"><v>7</v></c></row>` +
	`<row r="2"><c r="C2"><f>1+1</f></c><c r="D2" t="b"><v>1</v></c></row></sheetData><mergeCells><mergeCell ref="B1:B2"/></mergeCells>`

func TestASheetBecomesCSV(t *testing.T) {
	const want = "\"a,\"\"b\"\"\rc\",007,,\n,007,#UNCALCULATED!,TRUE\n"
	if sheets, err := Read(withSheet(t, sampleSheet, "000")); err != nil || len(sheets) != 1 || string(sheets[0].CSV) != want {
		t.Errorf("got %+v, %v; want %q", sheets, err, want)
	}
}

// Whatever a sheet holds, each of its rows is one line, and no cell moves into another's column.
func FuzzASheetIsARectangle(f *testing.F) {
	f.Add(sampleSheet, "000")
	f.Add(sampleSheet, "dd.mm.yy")
	f.Fuzz(func(t *testing.T, sheet, format string) {
		sheets, _ := Read(withSheet(t, sheet, format))
		for _, sheet := range sheets {
			width := 0
			for line := range bytes.Lines(sheet.CSV) {
				cells, _ := textfile.Split(line, ',')
				if cells == nil || width != 0 && len(cells) != width {
					t.Fatalf("the line %q has %d cells, after one of %d", line, len(cells), width)
				}
				width = len(cells)
			}
		}
	})
}
