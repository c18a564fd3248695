package main

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestMeterGivesWayToOtherLines(t *testing.T) {
	var terminal bytes.Buffer
	m := &meter{input: bytes.NewReader(make([]byte, 2e6)), size: 2e6, terminal: &terminal}
	if _, err := m.Read(make([]byte, 5e5)); err != nil {
		t.Fatal(err)
	}
	fmt.Fprintln(pastMeter{m, &terminal}, "a note")
	m.stop()
	if n, err := io.Copy(io.Discard, m); n != 15e5 || err != nil {
		t.Fatal(n, err)
	}
	const line = "read 0.5 MB of 2.0 MB, 25%"
	if want := line + "\r" + strings.Repeat(" ", len(line)) + "\ra note\n"; terminal.String() != want {
		t.Errorf("got %q, want %q", terminal.String(), want)
	}
}
