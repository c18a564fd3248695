package evidence

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/big"
)

// replay runs the tests of the last draw as a spider lot does. It returns the chips
// in the order in which they came, and the lead with which the certified chip ends.
func replay(e *Evidence) (order []string, lead int, _ error) {
	var current string
	take := func(chip string) {
		current, lead = chip, 1
		order = append(order, chip)
	}
	for i := range e.Tests {
		t := &e.Tests[i]
		if !e.inDraw(t) {
			continue
		}
		candidate, witness := t.meeting(e.OneWay)
		if lead == 0 {
			take(candidate)
		}
		if candidate != current {
			return nil, 0, fmt.Errorf("%s is about %q, but %q was the candidate", t.name(), candidate, current)
		}
		order = append(order, witness)
		if t.passes(e.OneWay) {
			lead++
		} else {
			lead--
		}
	}
	if lead == 0 {
		take(e.Chip)
	}
	if current != e.Chip {
		return nil, 0, fmt.Errorf("the tests end with the candidate %q, and not %q", current, e.Chip)
	}
	return order, lead, nil
}

// followDraw checks that the chips came in the order of the lot's draw. The draw
// may pass over chips that had left it, but no more than absent.
func followDraw(e *Evidence, order []string, absent int) (passedOver int, _ error) {
	arrivals := make(map[string]int, len(e.Drawn))
	for _, drawn := range e.Drawn {
		arrivals[drawn.Chip] = drawn.Arrival
	}
	s := shuffle{lot: e.Lot, draw: e.Sample.Draw, size: e.Sample.Size, moved: map[int]int{}}
	for _, chip := range order {
		arrival, ok := arrivals[chip]
		if !ok {
			return 0, fmt.Errorf("%q takes part in the draw, but drawn does not give its place in the order of arrival", chip)
		}
		for due := s.next(); due != arrival; due = s.next() {
			if passedOver++; due == 0 || passedOver > absent {
				return 0, fmt.Errorf("%q, which arrived as number %d, does not come in the order of the lot's draw", chip, arrival)
			}
		}
	}
	return passedOver, nil
}

// shuffle is the draw that docs/algorithm.md defines: a Fisher-Yates shuffle of the
// numbers 1 to size, whose random numbers are hashes of the lot's id.
type shuffle struct {
	lot        string
	draw, size int
	turn       int
	moved      map[int]int // the positions that do not hold their own number
}

// next returns the next number, or zero after the last.
func (s *shuffle) next() int {
	if s.turn == s.size {
		return 0
	}
	s.turn++
	message := binary.BigEndian.AppendUint32([]byte(s.lot), uint32(s.draw))
	hash := sha256.Sum256(binary.BigEndian.AppendUint32(message, uint32(s.turn)))
	offset := new(big.Int).SetBytes(hash[:])
	position := s.turn + int(offset.Mod(offset, big.NewInt(int64(s.size-s.turn+1))).Int64())
	drawn := s.at(position)
	s.moved[position] = s.at(s.turn)
	return drawn
}

func (s *shuffle) at(position int) int {
	if number, ok := s.moved[position]; ok {
		return number
	}
	return position
}
