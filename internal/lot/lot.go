// Package lot is the logic of one lot: an event goes in, and changed rows and
// decisions come out. It has no I/O, clock or goroutine.
package lot

import (
	"errors"

	"example.com/bcestream/event"
)

// Lot is one lot.
type Lot struct{ id string }

// New returns a lot that no event has opened yet.
func New(id string, _ Table) *Lot { return &Lot{id: id} }

// Load returns a stored lot.
func Load(string, []byte, Table) (*Lot, error) { return nil, errors.ErrUnsupported }

// AppendHeader appends what Load needs.
func (l *Lot) AppendHeader(dst []byte) []byte { return dst }

// Apply handles one event.
func (l *Lot) Apply(_ *event.Event, _ Origin, out []Decision) ([]Decision, *event.Rejection, error) {
	return out, nil, errors.ErrUnsupported
}

// Opened reports whether an event has been accepted.
func (l *Lot) Opened() bool { return false }

// Busy reports whether Continue must be called.
func (l *Lot) Busy() bool { return false }

// Continue goes on with the last event's work.
func (l *Lot) Continue(_ Origin, out []Decision) ([]Decision, error) {
	return out, errors.ErrUnsupported
}

// Interrupt ends a lot whose events may have been lost.
func (l *Lot) Interrupt(_ uint64, _ State, _ Origin, out []Decision) ([]Decision, error) {
	return out, errors.ErrUnsupported
}

// Summary describes the lot.
func (l *Lot) Summary() Summary { return Summary{ID: l.id} }

// OpenTests lists the open tests.
func (l *Lot) OpenTests() ([]OpenTest, error) { return nil, errors.ErrUnsupported }
