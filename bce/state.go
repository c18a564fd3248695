package bce

import (
	"encoding/binary"
	"errors"
	"math"
)

// Version 2 of the state is version 1, followed by the part in transferAdded.
const stateVersion = 2

// AppendState appends all that is not in the store. Its length grows with the
// jigs, but not with the lot.
func (s *Search) AppendState(dst []byte) []byte {
	w := words{data: append(dst, stateVersion)}
	s.transfer(&w)
	s.transferAdded(&w)
	return w.data
}

// Restore returns the search that wrote state, given its store as it was then.
func Restore(state []byte, store Store) (*Search, error) {
	if len(state) == 0 || state[0] < 1 || state[0] > stateVersion {
		return nil, errors.New("bce: the state has an unknown format")
	}
	s := New(store)
	w := words{data: state[1:], restoring: true}
	s.transfer(&w)
	if state[0] > 1 {
		s.transferAdded(&w)
	} else if s.certified != None {
		s.proof = s.h() // or less than it was, if chips have been removed since
	}
	if w.damaged || len(w.data) > 0 || s.phase > revoked || s.config.check() != nil || s.config.Jigs < max(1, len(s.open)) {
		return nil, errors.New("bce: the state is damaged")
	}
	return s, nil
}

// transfer lists the state once, for both directions.
func (s *Search) transfer(w *words) {
	w.flags(&s.config.OneWay, &s.config.FullScan, &s.config.Grade, &s.closed, &s.bounded)
	each(w, &s.config.Strategy)
	each(w, &s.config.Jigs)
	each(w, &s.phase)
	each(w, &s.arrived, &s.removed, &s.t, &s.d, &s.used, &s.tests)
	each(w, &s.certified, &s.cursor)
	all(w, &s.returned)
	all(w, &s.idle)
	for i := range sized(w, &s.open) {
		test := &s.open[i]
		each(w, &test.Number, &test.Slot)
		each(w, &test.A, &test.B)
	}
	if s.stacked() {
		each(w, &s.p)
		w.lists(&s.r)
	} else {
		each(w, &s.largest, &s.grouped)
		each(w, &s.ahead)
		w.lists(&s.order)
		all(w, &s.loose)
		all(w, &s.waiting)
		for i := range sized(w, &s.clashes) {
			each(w, &s.clashes[i].a, &s.clashes[i].b)
		}
	}
	if s.config.Grade {
		each(w, &s.good, &s.bad, &s.survey.test, &s.news.test)
		each(w, &s.survey.chip, &s.news.chip)
		w.lists(&s.testers, &s.ready, &s.survey.list, &s.news.list)
	}
}

func (s *Search) transferAdded(w *words) {
	sampled := s.sampled()
	w.flags(&s.config.CountRemoved, &s.config.Review, &s.doubting, &s.unwinding, &s.drawing, &sampled)
	each(w, &s.proof, &s.absent, &s.check)
	each(w, &s.side)
	all(w, &s.fading)
	if s.doubting {
		w.lists(&s.deferred)
	}
	if s.config.Strategy == Spider {
		w.lists(&s.requeued)
	}
	if sampled {
		w.chances(&s.config.Risk, &s.config.JigError)
		seed := []byte(s.config.Seed)
		all(w, &seed)
		s.config.Seed = string(seed)
		each(w, &s.draws, &s.drawSize, &s.firstTest, &s.lost, &s.excluded, &s.stakes, &s.lead, &s.votes)
	}
}

// words writes or restores a run of varints.
type words struct {
	data               []byte
	restoring, damaged bool
}

type word interface{ ~uint8 | ~uint32 | ~int }

func each[T word](w *words, values ...*T) {
	for _, v := range values {
		if !w.restoring {
			w.data = binary.AppendUvarint(w.data, uint64(*v))
			continue
		}
		x, n := binary.Uvarint(w.data)
		if n <= 0 || x > math.MaxUint32 || uint64(T(x)) != x {
			w.damaged, w.data = true, nil
			return
		}
		*v, w.data = T(x), w.data[n:]
	}
}

// sized transfers the length of a slice, and returns it.
func sized[T any](w *words, slice *[]T) int {
	n := len(*slice)
	each(w, &n)
	if w.restoring && n > len(w.data) {
		w.damaged = true
	} else if w.restoring && n > 0 {
		*slice = make([]T, n)
	}
	return len(*slice)
}

func all[T word](w *words, slice *[]T) {
	for i := range sized(w, slice) {
		each(w, &(*slice)[i])
	}
}

func (w *words) lists(lists ...*list) {
	for _, l := range lists {
		each(w, &l.first, &l.last)
		each(w, &l.len)
	}
}

func (w *words) chances(chances ...*float64) {
	for _, p := range chances {
		bits := math.Float64bits(*p)
		high, low := uint32(bits>>32), uint32(bits)
		each(w, &high, &low)
		*p = math.Float64frombits(uint64(high)<<32 | uint64(low))
	}
}

func (w *words) flags(flags ...*bool) {
	var set uint32
	for i, flag := range flags {
		if *flag {
			set |= 1 << i
		}
	}
	each(w, &set)
	for i, flag := range flags {
		*flag = set&(1<<i) != 0
	}
}
