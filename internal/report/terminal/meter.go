package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

const (
	// A command that ends within meterDelay shows no progress.
	meterDelay    = time.Second
	meterInterval = 250 * time.Millisecond
	usualWidth    = 80
)

// Meter keeps one line on a terminal that says how far a command has come: its time so far, and
// the bytes that it has read and written. All that the command prints must pass through Writer,
// or it would run into that line. The zero value shows nothing until it is started.
type Meter struct {
	read, size, written atomic.Int64
	// begun and ended count the reads and writes that wait for another program, such as a pager.
	begun, ended atomic.Int64

	mu       sync.Mutex
	terminal io.Writer // nil if there is none, or no more is to be shown
	detail   string
	shown    int  // the width of the line on the terminal
	midLine  bool // the command's own last line is unfinished
}

// Start shows progress on f, if it is a terminal, until stop is called. stop leaves no trace of the line.
func (m *Meter) Start(f *os.File, command string) (stop func()) {
	if !isTerminal(f) {
		return func() {}
	}
	m.terminal = f
	var ticker sync.WaitGroup
	began, done := time.Now(), make(chan struct{})
	ticker.Go(func() {
		var ended int64
		for pause := meterDelay; ; pause = meterInterval {
			select {
			case <-done:
				return
			case <-time.After(pause):
			}
			width, _, _ := term.GetSize(int(f.Fd()))
			if width <= 1 {
				width = usualWidth
			}
			// A command that has waited for another program all this while leaves the terminal to it.
			before := ended
			if ended = m.ended.Load(); ended == before && m.begun.Load() > ended {
				width = 1
			}
			m.draw(fmt.Sprint(command, ": ", time.Since(began).Truncate(time.Second)), width-1)
		}
	})
	return func() {
		close(done)
		ticker.Wait()
		m.hide()
	}
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// Tell puts a command's own account of its progress in the place of its time and bytes.
// It reports whether there is a terminal to show it on.
func (m *Meter) Tell(detail string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.detail = detail
	return m.terminal != nil
}

// draw cuts the line to a width, since a line that wraps could not be erased.
func (m *Meter) draw(line string, width int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.terminal == nil || m.midLine {
		return
	}
	if read, size := m.read.Load(), m.size.Load(); read > 0 && read <= size {
		line += fmt.Sprintf(", read %.1f of %.1f MB (%d%%)", float64(read)/1e6, float64(size)/1e6, 100*read/size)
	} else if read > 0 {
		line += fmt.Sprintf(", read %.1f MB", float64(read)/1e6)
	}
	if written := m.written.Load(); written > 0 {
		line += fmt.Sprintf(", wrote %.1f MB", float64(written)/1e6)
	}
	if m.detail != "" {
		line = m.detail
	}
	m.erase()
	line = fmt.Sprintf("%.*s", width, line)
	fmt.Fprint(m.terminal, line)
	m.shown = len([]rune(line))
}

func (m *Meter) erase() {
	if m.shown > 0 {
		fmt.Fprint(m.terminal, "\r", strings.Repeat(" ", m.shown), "\r")
		m.shown = 0
	}
}

func (m *Meter) hide() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.erase()
	m.terminal = nil
}

// Reader counts what is read from f. If that is a terminal, somebody is typing, and no more is shown.
func (m *Meter) Reader(f *os.File) io.Reader {
	if isTerminal(f) {
		m.hide()
	} else if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		m.size.Add(info.Size())
	}
	return metered{m, f.Read, &m.read}
}

// Writer counts what is written to f or, if that is a terminal, keeps it clear of the meter's line.
func (m *Meter) Writer(f *os.File) io.Writer {
	if isTerminal(f) {
		return pastMeter{m, f}
	}
	return metered{m, f.Write, &m.written}
}

// Write counts bytes that the command writes elsewhere.
func (m *Meter) Write(p []byte) (int, error) {
	m.written.Add(int64(len(p)))
	return len(p), nil
}

// metered is a file's Read or its Write.
type metered struct {
	meter *Meter
	move  func([]byte) (int, error)
	bytes *atomic.Int64
}

func (f metered) Read(p []byte) (int, error) { return f.Write(p) }

func (f metered) Write(p []byte) (int, error) {
	f.meter.begun.Add(1)
	defer f.meter.ended.Add(1)
	n, err := f.move(p)
	f.bytes.Add(int64(n))
	return n, err
}

type pastMeter struct {
	meter *Meter
	w     io.Writer
}

func (p pastMeter) Write(text []byte) (int, error) {
	p.meter.mu.Lock()
	defer p.meter.mu.Unlock()
	if p.meter.erase(); len(text) > 0 {
		p.meter.midLine = text[len(text)-1] != '\n'
	}
	return p.w.Write(text)
}
