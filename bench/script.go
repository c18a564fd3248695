package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/sim"
	"example.com/bcestream/pipeline"
)

// script is a line's events, and the decisions that they must cause, in order.
// It has a BCE of its own, which shares no logic with either side.
type script struct {
	events    []pipeline.Message
	want      []decision
	wantBytes int
	scratch   []byte
}

// sampleEnvelope gives an expected decision the length of a real one.
var sampleEnvelope = event.Envelope{Source: "/streamer/b001", Time: time.Unix(1e9, 123456789)}

type decision struct {
	lot         string
	fingerprint uint64
	// unsupported is the fingerprint from a build whose certificates state no support yet. See --against.
	unsupported uint64
}

// fingerprint hashes all of a decision but its source and its time.
func fingerprint(body []byte) uint64 {
	var h xxhash.Digest
	h.Reset()
	for _, member := range [...]string{`,"source":"`, `,"time":"`} {
		if before, after, found := bytes.Cut(body, []byte(member)); found {
			_, _ = h.Write(before)
			_, body, _ = bytes.Cut(after, []byte(`"`))
		}
	}
	_, _ = h.Write(body)
	return h.Sum64()
}

// lot is one lot on one jig. Chips are numbered from 1.
type lot struct {
	id    string
	size  int
	truth *sim.Chips // shared by lots that are all good

	arrived, used, incoming int
	retained                []int // the candidate, then the stack
	discarded, tests        int
	support                 int // the candidate and the chips that agreements join to it
	seq                     uint64
	ended                   bool
}

func newLots(round, first, n, size int) []*lot {
	lots, allGood := make([]*lot, n), &sim.Chips{Good: slices.Repeat([]bool{true}, size)}
	for i := range lots {
		lots[i] = &lot{id: fmt.Sprintf("R%02d-%07d", round, first+i), size: size, truth: allGood}
	}
	return lots
}

// spoil makes one chip in twenty bad. Bad chips collude.
func (l *lot) spoil(rng *rand.Rand) {
	l.truth = &sim.Chips{Good: slices.Clone(l.truth.Good), Liar: sim.Colluding}
	for left := l.size / 20; left > 0; {
		if i := rng.IntN(l.size); l.truth.Good[i] {
			l.truth.Good[i], left = false, left-1
		}
	}
}

func (l *lot) chip(n int) string { return l.id + "-" + strconv.Itoa(n) }

// shape describes a backlog: waves one after another, each of interleaved lots.
type shape struct{ waves, lots, size int }

// backlog plays each lot to its certificate. Every round has the same counts.
func backlog(round int, sh shape) *script {
	s, rng := &script{}, rand.New(rand.NewPCG(1, 1))
	for wave := range sh.waves {
		lots := newLots(round, wave*sh.lots, sh.lots, sh.size)
		for _, l := range lots {
			l.spoil(rng)
		}
		for len(lots) > 0 {
			i := rng.IntN(len(lots))
			if l := lots[i]; l.incoming == 0 {
				s.arrive(l)
			} else if s.complete(l); l.ended {
				lots[i], lots = lots[len(lots)-1], lots[:len(lots)-1]
			}
		}
	}
	return s
}

func (s *script) arrive(l *lot) {
	l.arrived++
	e := event.Event{Type: event.ChipArrived, Lot: l.id, Chip: l.chip(l.arrived)}
	if e.Size = event.Some(l.size); l.arrived == 1 {
		e.Confirm = event.Some(false) // The peer runs the paper's scan alone, so every side does.
	}
	s.send(&e)
	s.advance(l)
}

// complete answers the lot's open test.
func (s *script) complete(l *lot) {
	p, x := l.retained[0], l.incoming
	aSays, bSays := l.truth.Test(p-1, x-1, false, nil)
	s.send(&event.Event{Type: event.TestCompleted, Lot: l.id, A: l.chip(p), B: l.chip(x), ASays: aSays, BSays: bSays})
	if top := len(l.retained) - 1; aSays == event.Good {
		l.retained = append(l.retained, x)
		l.support++
	} else {
		l.retained[0], l.retained = l.retained[top], l.retained[:top]
		l.discarded++
		s.expect(l, event.Decision{Type: event.PairDiscarded, Chips: [2]string{l.chip(p), l.chip(x)}})
	}
	l.incoming = 0
	s.advance(l)
}

func (s *script) advance(l *lot) {
	for maxBad := (l.size - 1) / 2; l.incoming == 0 && !l.ended; {
		switch h := len(l.retained); {
		case h > 0 && h+l.discarded > maxBad:
			if l.ended = true; !l.truth.Good[l.retained[0]-1] {
				panic("the script certifies a bad chip")
			}
			s.expect(l, event.Decision{
				Type: event.ChipCertified, Chip: l.chip(l.retained[0]), MaxBad: maxBad,
				Retained: h, DiscardedPairs: l.discarded, Tests: l.tests, ChipsUsed: l.used, Size: l.size,
				Support: l.support, Confirmed: event.Some(false),
			})
		case l.used == l.arrived:
			return
		case h == 0:
			l.used++
			l.retained, l.support = append(l.retained, l.used), 1
		default:
			l.used++
			l.incoming, l.tests = l.used, l.tests+1
			s.expect(l, event.Decision{Type: event.TestRequested, Test: l.tests, A: l.chip(l.retained[0]), B: l.chip(l.incoming), Attempt: 1, Slot: 1})
		}
	}
}

func (s *script) send(e *event.Event) {
	s.scratch = event.AppendEvent(s.scratch[:0], e)
	s.events = append(s.events, pipeline.Message{Lot: e.Lot, Body: bytes.Clone(s.scratch)})
}

func (s *script) expect(l *lot, d event.Decision) {
	l.seq++
	d.Lot, d.Seq = l.id, l.seq
	s.scratch = event.AppendDecision(s.scratch[:0], &d, sampleEnvelope)
	s.wantBytes += len(s.scratch)
	sum := fingerprint(s.scratch)
	want := decision{l.id, sum, sum}
	if d.Confirmed.Set {
		d.Support, d.Confirmed = 0, event.Optional[bool]{}
		want.unsupported = fingerprint(event.AppendDecision(s.scratch[:0], &d, sampleEnvelope))
	}
	s.want = append(s.want, want)
}
