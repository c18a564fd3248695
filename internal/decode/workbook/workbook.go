// Package workbook turns the sheets of an .xlsx file into CSV, so that one reader
// finds the header of any table and judges its cells.
package workbook

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"example.com/bcestream/internal/decode/spelling"
)

// Signature begins a workbook, as it does any ZIP archive.
const Signature = "PK\x03\x04"

const (
	// maxBytes bounds the file, what it unzips to, and the cells of a sheet's rectangle.
	maxBytes = 64 << 20
	// maxMerges is low because the library searches them all for each cell.
	maxMerges = 10_000
	// exactDigits is how many digits of a number a spreadsheet keeps.
	exactDigits = 15
)

var errTooLarge = errors.New("it is larger than 64 MiB once unpacked; save the sheet as CSV")

// Sheet is one worksheet.
type Sheet struct {
	Name   string
	Hidden bool
	// CSV has one line for each row, from row 1. A line break inside a cell is a CR.
	CSV []byte
}

// Read returns the sheets that hold anything.
func Read(r io.Reader) (sheets []Sheet, err error) {
	defer func() {
		if fault := recover(); fault != nil { // The library trusts the indexes in a file.
			err = fmt.Errorf("it is damaged: %v", fault)
		}
		if err != nil {
			err = fmt.Errorf("this ZIP archive cannot be read as an Excel workbook: %w", err)
		}
	}()
	packed, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return nil, err
	} else if len(packed) > maxBytes {
		return nil, errTooLarge
	}
	f, err := excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: maxBytes, UnzipXMLSizeLimit: maxBytes})
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if f.SheetCount == 0 || len(f.GetSheetList()) == 0 {
		return nil, errors.New("it has no worksheet; save it as .xlsx or CSV")
	}
	for _, name := range f.GetSheetList() {
		text, err := sheet{f, name}.csv()
		if err != nil && !strings.HasSuffix(err.Error(), "is not a worksheet") { // A chart has a sheet too.
			return nil, fmt.Errorf("sheet %q: %w", name, err)
		} else if len(bytes.Trim(text, ",\n")) > 0 {
			visible, _ := f.GetSheetVisible(name)
			sheets = append(sheets, Sheet{name, !visible, text})
		}
	}
	return sheets, nil
}

type sheet struct {
	*excelize.File
	name string
}

func (s sheet) csv() (text []byte, err error) {
	// This parses the whole sheet. The rows' iterator would take broken XML for its end.
	merges, err := s.GetMergeCells(s.name, true)
	if err != nil {
		return nil, err
	} else if len(merges) > maxMerges {
		return nil, fmt.Errorf("it has more than %d merged cells", maxMerges)
	}
	rows, width, err := s.rows()
	if err != nil {
		return nil, err
	}
	// A cell that is merged downwards, as a lot's name often is, belongs to each of its rows.
	for _, merge := range merges {
		column, top, _ := excelize.CellNameToCoordinates(merge.GetStartAxis())
		_, bottom, _ := excelize.CellNameToCoordinates(merge.GetEndAxis())
		for row := top; row < min(bottom, len(rows)) && column <= len(rows[top-1]); row++ {
			if len(rows[row]) > 0 {
				rows[row] = append(rows[row], make([]string, max(0, column-len(rows[row])))...)
				rows[row][column-1] = rows[top-1][column-1]
			}
		}
	}
	for _, row := range rows {
		// Rows of equal width tell the reader that no delimiter has moved a cell.
		for i := range width {
			if i > 0 {
				text = append(text, ',')
			}
			if i < len(row) {
				text = appendCell(text, row[i])
			}
		}
		if text = append(text, '\n'); len(text) > maxBytes {
			return nil, errTooLarge
		}
	}
	return text, nil
}

func appendCell(text []byte, cell string) []byte {
	if !strings.ContainsAny(cell, ",;\t|\"\r\n{[") {
		return append(text, cell...)
	}
	return append(append(append(text, '"'), quoting.Replace(cell)...), '"')
}

var quoting = strings.NewReplacer(`"`, `""`, "\n", "\r")

func (s sheet) rows() (rows [][]string, width int, err error) {
	iterator, err := s.Rows(s.name)
	if err != nil {
		return nil, 0, err
	}
	defer iterator.Close()
	for iterator.Next() {
		row, err := iterator.Columns(excelize.Options{RawCellValue: true})
		if rows, width = append(rows, row), max(width, len(row)); len(rows)*width > maxBytes/16 {
			return nil, 0, errTooLarge
		}
		for i := 0; i < len(row) && err == nil; i++ {
			axis, _ := excelize.CoordinatesToCellName(i+1, len(rows))
			row[i], err = s.cell(axis, row[i])
		}
		if err != nil {
			return nil, 0, err
		}
	}
	return rows, width, iterator.Error()
}

// cell turns a stored value into text.
func (s sheet) cell(axis, stored string) (string, error) {
	number, err := strconv.ParseFloat(stored, 64)
	if err != nil && stored != "" {
		return stored, nil
	}
	kind, err := s.GetCellType(s.name, axis)
	isNumber := kind == excelize.CellTypeNumber || kind == excelize.CellTypeUnset
	switch {
	case err != nil, !isNumber && kind != excelize.CellTypeBool:
		return stored, err
	case stored == "":
		formula, err := s.GetCellFormula(s.name, axis)
		if formula != "" { // A program wrote the file, and no spreadsheet has opened it since.
			return "#UNCALCULATED!", err
		}
		return "", err
	}
	shown, err := s.GetCellValue(s.name, axis, excelize.Options{})
	if err != nil || !isNumber {
		return shown, err
	}
	if shown != stored && s.isTime(axis) {
		properties, _ := s.GetWorkbookProps()
		t, err := excelize.ExcelDateToTime(number, properties.Date1904 != nil && *properties.Date1904)
		if err == nil {
			return strings.TrimSuffix(t.Format("2006-01-02T15:04:05.999"), "T00:00:00"), nil
		}
	}
	return spell(number, shown), nil
}

var (
	literalInFormat = regexp.MustCompile(`"[^"]*"|\[[^]]*]|[\\_*].`)
	// A format such as 000 or "SN"0000 is how a spreadsheet keeps an id's zeros.
	formattedID = regexp.MustCompile(`^[\pL-]*\d[\d-]*\pL*$`)
)

func (s sheet) isTime(axis string) bool {
	id, _ := s.GetCellStyle(s.name, axis)
	style, err := s.GetStyle(id)
	if err != nil {
		return false
	} else if style.CustomNumFmt != nil {
		return strings.ContainsAny(literalInFormat.ReplaceAllString(*style.CustomNumFmt, ""), "ymdhYMDH")
	}
	n := style.NumFmt // the built-in formats of ECMA-376, with those of East Asia
	return 14 <= n && n <= 22 || 27 <= n && n <= 36 || 45 <= n && n <= 47 || 50 <= n && n <= 58
}

// spell writes a number with every digit that it has, whatever its format hides. An
// exponent marks one that is no id, since it has lost digits, or no count in thousands.
func spell(number float64, shown string) string {
	number, _ = strconv.ParseFloat(strconv.FormatFloat(number, 'g', exactDigits, 64), 64)
	plain := strconv.FormatFloat(number, 'f', -1, 64)
	digits := strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, shown)
	switch {
	case math.Abs(number) >= math.Pow10(exactDigits), number >= 1 && spelling.MayHaveThousands([]byte(plain)):
		return strconv.FormatFloat(number, 'E', exactDigits-1, 64)
	case formattedID.MatchString(shown) && strings.TrimLeft(digits, "0") == strings.TrimPrefix(plain, "0"):
		return shown
	}
	return plain
}
