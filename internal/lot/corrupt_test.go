package lot_test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/lottest"
)

const damagedLotSize = 13

// halfway returns a lot in the middle of its search, with rows of every kind.
func halfway(t *testing.T, s event.Settings) *driver {
	d := newDriver(t)
	s.Size, s.Grade = event.Some(damagedLotSize), event.Some(true)
	d.accept(opened(s), agreed(20, 21), completed("x20", "x21", event.Bad, event.Bad))
	d.accept(arrivals(1, damagedLotSize)...)
	for i := range 5 {
		test := must(d.OpenTests())[0]
		d.accept(completed(test.A, test.B, event.Good+event.Verdict(i%4/3), event.Good))
	}
	return d
}

// useAll drives a lot to its end, reads all of it, and archives it.
func useAll(header []byte, table lot.Table) error {
	l, err := lot.Load("L1", header, table)
	if err != nil {
		return err
	}
	apply := func(e event.Event) error {
		_, _, err := l.Apply(&e, lot.Origin{}, nil)
		for err == nil && l.Busy() {
			_, err = l.Continue(lot.Origin{}, nil)
		}
		return err
	}
	err = apply(agreed(20, 21))
	for err == nil && l.Summary().OpenTests > 0 {
		test := must(l.OpenTests())[0]
		err = apply(completed(test.A, test.B, event.Good, event.Good))
	}
	if err != nil {
		return err
	}
	_, steps := l.Steps(1, lot.MaxPage)
	_, chips := l.Chips(1, lot.MaxPage)
	_, stack := l.StackAt(5, lot.MaxPage)
	_, good := l.ProvenGood(lot.MaxPage)
	_, evidence := l.WriteEvidence(io.Discard, nil)
	if err := errors.Join(steps, chips, stack, good, evidence); err != nil {
		return err
	}
	return apply(event.Event{Type: event.LotArchived})
}

func TestADamagedHeaderIsCorrupt(t *testing.T) {
	d := halfway(t, variants(2)["bce"])
	header := d.AppendHeader(nil)
	for i := range header {
		flipped := bytes.Clone(header)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, header[:i]} {
			if _, err := lot.Load("L1", damaged, d.table); !errors.Is(err, lot.ErrCorrupt) {
				t.Fatalf("damage at byte %d gave %v", i, err)
			}
		}
	}
}

// spy notes whether one row was read before it was rewritten.
type spy struct {
	*lottest.Table
	key           lot.Key
	read, written bool
}

func (s *spy) Get(key lot.Key) ([]byte, error) {
	s.read = s.read || key == s.key && !s.written
	return s.Table.Get(key)
}

func (s *spy) Set(key lot.Key, row []byte) {
	s.written = s.written || key == s.key
	s.Table.Set(key, row)
}

func TestADamagedRowIsCorruptAndALostOneNeverHangs(t *testing.T) {
	for name, s := range variants(2) {
		d := halfway(t, s)
		header := d.AppendHeader(nil)
		d.check(useAll(header, d.table.Clone()))
		for key, row := range d.table.Rows {
			table := &spy{Table: d.table.Clone(), key: key}
			table.Rows[key] = append([]byte{row[0] ^ 1}, row[1:]...)
			if err := useAll(header, table); table.read != errors.Is(err, lot.ErrCorrupt) {
				t.Errorf("%s: damage to row %v (read: %t) gave %v", name, key, table.read, err)
			}
			lost := d.table.Clone()
			delete(lost.Rows, key)
			if err := useAll(header, lost); err != nil && !errors.Is(err, lot.ErrCorrupt) {
				t.Errorf("%s: losing row %v gave %v", name, key, err)
			}
		}
	}
}

// failing is a table whose reads fail after a number of them.
type failing struct {
	*lottest.Table
	after int
}

var errDisk = errors.New("disk fault")

func (f failing) Get(key lot.Key) ([]byte, error) {
	if f.Reads >= f.after {
		return nil, errDisk
	}
	return f.Table.Get(key)
}

func TestAFailedReadIsReportedAsItself(t *testing.T) {
	for name, s := range variants(2) {
		d := halfway(t, s)
		sound := d.table.Clone()
		d.check(useAll(d.AppendHeader(nil), sound))
		for after := 0; after < sound.Reads; after += 3 {
			if err := useAll(d.AppendHeader(nil), failing{d.table.Clone(), after}); !errors.Is(err, errDisk) || errors.Is(err, lot.ErrCorrupt) {
				t.Fatalf("%s: a fault after %d reads gave %v", name, after, err)
			}
		}
	}
}
