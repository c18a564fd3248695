package spelling

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Kind says what a field of an event holds.
type Kind uint8

// The kinds of field.
const (
	Text Kind = iota + 1
	ID        // a chip's
	Name      // a lot's or a station's: an id that may well be 12.0
	Count
	Flag
	Object // of texts by name
)

var (
	// 12E5 may well be a serial in hexadecimal; 1E+17 and 1.23E17 are not.
	scientific = regexp.MustCompile(`^-?\d+([.,]\d+[eE][+-]?|[eE]\+)\d+$`)
	// Errors are translated: #NV, #WERT!, #¡VALOR!, #ЗНАЧ!. Err:502 is LibreOffice's.
	spreadsheetError = regexp.MustCompile(`^(#(N/[AD]|NV|N/B|Н/Д|[¡¿]?[\p{Lu}/0_]+[!?]|##+)|Err:\d{3})$`)
	// pandas turns a column of integers into floats if it has an empty cell.
	floated      = regexp.MustCompile(`^\d+[.,]0$`)
	decimalComma = regexp.MustCompile(`^\d+,0+$`)

	flagWords = map[string]string{"yes": "true", "y": "true", "1": "true", "no": "false", "n": "false", "0": "false"}
	nullWords = [...]string{"NULL", `\N`, "NaN", "None", "N/A", "<NA>"}
)

// IsEmptyCell reports a cell that holds nothing, or what databases and data
// frames write for nothing.
func IsEmptyCell(cell string) bool {
	for _, word := range nullWords {
		if len(cell) == len(word) && strings.EqualFold(cell, word) {
			return true
		}
	}
	return cell == ""
}

// IsScientific reports a cell that a spreadsheet shows with an exponent.
func IsScientific(cell string) bool {
	return strings.ContainsAny(cell, ".,+") && scientific.MatchString(cell)
}

// Cell undoes what a spreadsheet does to a value, or says why it cannot.
func Cell(kind Kind, cell string) (value, fault string) {
	switch {
	case kind == Flag && flagWords[strings.ToLower(cell)] != "":
		return flagWords[strings.ToLower(cell)], ""
	case (kind == ID || kind == Name) && strings.Contains(cell, "\x1b["):
		return "", "it has a terminal's colour codes; have the program write it without colours"
	case kind != ID && kind != Name && kind != Count || !strings.ContainsAny(cell, ".,+#:"):
	case kind == Count && IsScientific(cell) && showsEveryDigit(cell):
		return strings.Replace(cell, ",", ".", 1), ""
	case IsScientific(cell):
		return "", "a spreadsheet has rounded it and lost its digits; format the column as text and enter the values again"
	case kind == ID && floated.MatchString(cell):
		return "", "it seems to have been turned into a decimal number; export the column as text, or use JSON if this is the id"
	case spreadsheetError.MatchString(cell):
		return "", "that is a spreadsheet's error, not a value"
	case kind == Count && MayHaveThousands([]byte(cell)):
		return "", "that is ambiguous: the separator may mark thousands or a fraction; write the digits alone"
	case kind == Count && decimalComma.MatchString(cell):
		return cell[:strings.IndexByte(cell, ',')], ""
	}
	return cell, ""
}

// showsEveryDigit tells 1.001E+03, which is 1001, from 1.00E+03, which may be.
func showsEveryDigit(number string) bool {
	digits, power, _ := strings.Cut(strings.ToUpper(number), "E")
	_, fraction, _ := strings.Cut(strings.Replace(digits, ",", ".", 1), ".")
	exponent, err := strconv.Atoi(power)
	return err == nil && exponent <= len(fraction)
}

// LooseName gives the form in which two names of a column count as the same to a
// person: Max Bad, max-bad and MaxBad.
func LooseName(name string) string { return string(AppendLooseName(nil, name)) }

// AppendLooseName is LooseName without an allocation.
func AppendLooseName(dst []byte, name string) []byte {
	for _, r := range name {
		if !isFraming(r) && r != '_' && r != '-' {
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
}
