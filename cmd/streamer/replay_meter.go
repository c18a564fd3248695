package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

// meterInterval is also how long a file must take before its progress shows.
const meterInterval = 250 * time.Millisecond

// meter reads a file, and keeps one line on a terminal that says how far it is.
type meter struct {
	input io.Reader
	size  int64 // zero for a pipe

	mu       sync.Mutex
	terminal io.Writer // nil if there is none, or no more is to be shown
	read     int64
	due      time.Time
	shown    int // the width of the line on the terminal
}

func newMeter(input *os.File) *meter {
	m := &meter{input: input, due: time.Now().Add(meterInterval)}
	if term.IsTerminal(int(os.Stderr.Fd())) && !term.IsTerminal(int(input.Fd())) {
		m.terminal = os.Stderr
	}
	if info, err := input.Stat(); err == nil && info.Mode().IsRegular() {
		m.size = info.Size()
	}
	return m
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.input.Read(p)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.read += int64(n); m.terminal != nil && err == nil && !time.Now().Before(m.due) {
		line := fmt.Sprintf("read %.1f MB", float64(m.read)/1e6)
		if m.read <= m.size {
			line += fmt.Sprintf(" of %.1f MB, %d%%", float64(m.size)/1e6, 100*m.read/m.size)
		}
		m.erase()
		fmt.Fprint(m.terminal, line)
		m.shown, m.due = len(line), time.Now().Add(meterInterval)
	}
	return n, err
}

func (m *meter) erase() {
	if m.shown > 0 {
		fmt.Fprint(m.terminal, "\r", strings.Repeat(" ", m.shown), "\r")
		m.shown = 0
	}
}

func (m *meter) stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.erase()
	m.terminal = nil
}

// around returns a writer to f whose lines do not run into the meter's.
func (m *meter) around(f *os.File) io.Writer {
	if !term.IsTerminal(int(f.Fd())) {
		return f
	}
	return pastMeter{m, f}
}

type pastMeter struct {
	meter *meter
	w     io.Writer
}

func (p pastMeter) Write(text []byte) (int, error) {
	p.meter.mu.Lock()
	defer p.meter.mu.Unlock()
	p.meter.erase()
	return p.w.Write(text)
}
