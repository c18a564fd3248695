package sources_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/sources"
)

// A site's table does not depend on how its bytes arrive, and each row and its title are JSON.
func FuzzASitesTable(f *testing.F) {
	f.Add("LOT: W1\nStation,S1\n\nSerial;Bin;Note\n007;1;\"a\n\"\"b\"\n1,5E+03;NULL\nLOT: W2\nBin,Serial\n2,008", uint8(0))
	f.Add("Serial\n1\nserial\tx\n\"", uint8(1))
	f.Fuzz(func(t *testing.T, text string, headerLine uint8) {
		options := sources.FileOptions{Topic: "t", Columns: []string{"Serial", "Bin"}, HeaderLine: int(headerLine % 4)}
		whole, err := fileRecords(t, strings.NewReader(text), options)
		trickled, trickledErr := fileRecords(t, iotest.OneByteReader(strings.NewReader(text)), options)
		if !reflect.DeepEqual(whole, trickled) || fmt.Sprint(err) != fmt.Sprint(trickledErr) {
			t.Fatalf("at once %v, %v\nbyte by byte %v, %v", whole, err, trickled, trickledErr)
		}
		for _, row := range whole {
			for _, title := range row.Headers {
				if !jsonscan.Members(row.Value, nil) || !jsonscan.Members([]byte(title.Value), nil) {
					t.Fatalf("line %d gives %s under the title %s", row.Line, row.Value, title.Value)
				}
			}
		}
	})
}
