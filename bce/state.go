package bce

import (
	"errors"
	"math"

	"example.com/bcestream/internal/varint"
)

// Version 2 of the state is version 1, followed by the part in transferAdded.
const stateVersion = 2

// AppendState appends all that is not in the store. Its length grows with the
// jigs, but not with the lot.
func (s *Search) AppendState(dst []byte) []byte {
	c := varint.Codec{Data: append(dst, stateVersion)}
	s.transfer(&c)
	s.transferAdded(&c)
	return c.Data
}

// Restore returns the search that wrote state, given its store as it was then.
func Restore(state []byte, store Store) (*Search, error) {
	if len(state) == 0 || state[0] < 1 || state[0] > stateVersion {
		return nil, errors.New("bce: the state has an unknown format")
	}
	s := New(store)
	c := varint.Codec{Data: state[1:], Reading: true, Only32Bits: true}
	s.transfer(&c)
	if state[0] > 1 {
		s.transferAdded(&c)
	} else if s.certified != None {
		s.proof = s.h() // or less than it was, if chips have been removed since
	}
	if c.Damaged || len(c.Data) > 0 || s.phase > revoked || s.config.check() != nil || s.config.Jigs < 1 {
		return nil, errors.New("bce: the state is damaged")
	}
	return s, nil
}

// transfer lists the state once, for both directions.
func (s *Search) transfer(c *varint.Codec) {
	c.Flags(&s.config.OneWay, &s.config.FullScan, &s.config.Grade, &s.closed, &s.bounded)
	varint.Numbers(c, &s.config.Strategy)
	varint.Numbers(c, &s.config.Jigs)
	varint.Numbers(c, &s.phase)
	varint.Numbers(c, &s.arrived, &s.removed, &s.t, &s.d, &s.used, &s.tests)
	varint.Numbers(c, &s.certified, &s.cursor)
	all(c, &s.returned)
	all(c, &s.idle)
	for i := range varint.Items(c, &s.open) {
		test := &s.open[i]
		varint.Numbers(c, &test.Number, &test.Slot)
		varint.Numbers(c, &test.A, &test.B)
	}
	if int(s.config.Strategy) >= len(strategies) {
		s.config.Strategy, c.Damaged = BCE, true
	}
	s.strategy().transfer(s, c)
	if s.config.Grade {
		varint.Numbers(c, &s.good, &s.bad, &s.rooting.test, &s.news.test)
		varint.Numbers(c, &s.rooting.chip, &s.news.chip)
		lists(c, &s.testers, &s.ready, &s.rooting.list, &s.news.list)
	}
}

func (s *Search) transferAdded(c *varint.Codec) {
	sampled := s.sampled()
	c.Flags(&s.config.CountRemoved, &s.config.Review, &s.doubting, &s.unwinding, &s.drawing, &sampled, &s.config.Confirm, &s.config.CountSupport, &s.adopted)
	varint.Numbers(c, &s.proof, &s.absent, &s.check)
	varint.Numbers(c, &s.side)
	all(c, &s.fading)
	if s.doubting {
		lists(c, &s.deferred)
	}
	if s.config.Strategy == Spider {
		lists(c, &s.requeued)
	}
	if sampled {
		chances(c, &s.config.Risk, &s.config.JigError)
		seed := []byte(s.config.Seed)
		all(c, &seed)
		s.config.Seed = string(seed)
		varint.Numbers(c, &s.draws, &s.drawSize, &s.firstTest, &s.lost, &s.excluded, &s.stakes, &s.lead, &s.votes)
	}
	if s.countsSupport() {
		varint.Numbers(c, &s.sideSize, &s.support, &s.round)
	}
	if s.config.Confirm {
		c.Flags(&s.supporting, &s.avoided, &s.lastResort, &s.overturned)
		varint.Numbers(c, &s.further, &s.unsettled, &s.failuresInARow, &s.overheard)
		varint.Numbers(c, &s.of, &s.up, &s.down, &s.refuted, &s.probe)
		all(c, &s.supporters)
		if !s.doubting {
			lists(c, &s.deferred)
		}
	}
}

func all[T ~uint8 | ~uint32 | ~int](c *varint.Codec, slice *[]T) {
	for i := range varint.Items(c, slice) {
		varint.Numbers(c, &(*slice)[i])
	}
}

func lists(c *varint.Codec, lists ...*list) {
	for _, l := range lists {
		varint.Numbers(c, &l.first, &l.last)
		varint.Numbers(c, &l.len)
	}
}

// chances transfers each value in two halves, since no number of the state has more than 32 bits.
func chances(c *varint.Codec, chances ...*float64) {
	for _, p := range chances {
		bits := math.Float64bits(*p)
		high, low := uint32(bits>>32), uint32(bits)
		varint.Numbers(c, &high, &low)
		*p = math.Float64frombits(uint64(high)<<32 | uint64(low))
	}
}
