package checkpoint

import (
	"fmt"
	"strconv"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// scans is 1,000 interleaved lots of good chips on a real, synced store.
type scans struct {
	*Shard
	b         *testing.B
	ids       [1000]string
	events    int
	decisions []lot.Decision
}

func newScans(b *testing.B) *scans {
	store, err := Open(b.TempDir(), Options{})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { store.Close() })
	s := &scans{b: b}
	if s.Shard, err = store.Shard("0"); err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { s.Close() })
	for i := range s.ids {
		s.ids[i] = fmt.Sprint("L", i)
	}
	b.ReportAllocs()
	return s
}

// step applies the next event: each lot has an arrival, and then its result.
func (s *scans) step() {
	id, turn := s.ids[s.events%len(s.ids)], s.events/len(s.ids)
	s.events++
	e := arrival(id, strconv.Itoa((turn+1)/2), deepLot)
	if turn > 0 && turn%2 == 0 {
		e = event.Event{Type: event.TestCompleted, Lot: id, A: "0", B: e.Chip, ASays: event.Good, BSays: event.Good}
	}
	l, err := s.Lot(id)
	if err == nil {
		s.decisions, _, err = l.Apply(&e, lot.Origin{Offset: uint64(s.events)}, s.decisions[:0])
	}
	if err != nil || len(s.decisions) != turn%2 {
		s.b.Fatalf("%+v gives %v, %v", e, s.decisions, err)
	}
}

func (s *scans) commit() {
	if err := s.Commit(); err != nil {
		s.b.Fatal(err)
	}
}

// BenchmarkStep is one event, from its lot's id to its changed rows.
func BenchmarkStep(b *testing.B) {
	s := newScans(b)
	for b.Loop() {
		if s.step(); s.Full() {
			b.StopTimer()
			s.commit()
			b.StartTimer()
		}
	}
}

// BenchmarkCommit is one synced commit of so many events.
func BenchmarkCommit(b *testing.B) {
	for _, events := range []int{1, 64, 4096} {
		b.Run(fmt.Sprint("events=", events), func(b *testing.B) {
			s := newScans(b)
			for b.Loop() {
				b.StopTimer()
				for range events {
					s.step()
				}
				b.StartTimer()
				s.commit()
			}
		})
	}
}
