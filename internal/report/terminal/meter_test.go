package terminal

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestMeterGivesWayToOtherLines(t *testing.T) {
	name := filepath.Join(t.TempDir(), "events")
	if err := os.WriteFile(name, make([]byte, 2e6), 0o600); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var screen bytes.Buffer
	m := &Meter{terminal: &screen}
	input := m.Reader(file)
	if _, err := io.ReadFull(input, make([]byte, 5e5)); err != nil {
		t.Fatal(err)
	}
	m.draw("replay: 1s", 79)
	fmt.Fprint(pastMeter{m, &screen}, "a ")
	m.draw("replay: 2s", 79) // in the middle of the note
	fmt.Fprintln(pastMeter{m, &screen}, "note")
	m.draw("replay: 3s", 6)
	m.hide()
	m.draw("replay: 4s", 79)
	if n, err := io.Copy(io.Discard, input); n != 15e5 || err != nil {
		t.Fatal(n, err)
	}
	erased := func(line string) string { return line + "\r" + strings.Repeat(" ", len(line)) + "\r" }
	if want := erased("replay: 1s, read 0.5 of 2.0 MB (25%)") + "a note\n" + erased("replay"); screen.String() != want {
		t.Errorf("got %q, want %q", screen.String(), want)
	}
}
