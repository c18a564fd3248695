package pipeline

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

// decodeUnderLotRules decodes an item again if its lot was opened under older rules than
// those in force, so that the lot gets the decisions that it would have got without the
// marker. Only a lot's home shard knows the lot's rules; other shards use those in force.
func (d *decider) decodeUnderLotRules(item *event.Item, headers []event.Header) error {
	if d.state.Rules <= event.Rules1 || item.Event.Type == event.MessageRefused {
		return nil
	}
	rules, err := d.rulesOf(item, headers)
	if err != nil || rules >= d.state.Rules {
		return err
	}
	accepted, inForce := item.Rejection == nil, *item
	for *item = range rules.Decode(item.Raw, headers) {
		if accepted && item.Rejection != nil {
			item.Rejection.Detail += fmt.Sprintf(" (this lot was opened under rules %d, and keeps them)", rules)
		}
	}
	if accepted && inForce.Event.Type == event.LotRecalled { // which a lot of any rules takes
		var named *lot.Lot // by the older rules' spelling of the id
		if named, err = d.openedHere(lotOf(item)); named != nil {
			inForce.Event.Lot = lotOf(item)
		}
		*item = inForce
	}
	return err
}

// rulesOf returns the rules of an item's lot. Rules 2 trim an id's framing, the bytes that a
// scanner puts around it. If a lot has the id with its framing, only rules 1 can have named it.
func (d *decider) rulesOf(item *event.Item, headers []event.Header) (event.Rules, error) {
	id := lotOf(item)
	if mayHoldFraming(item.Raw) {
		for old := range event.Rules1.Decode(item.Raw, headers) {
			if framed := lotOf(&old); framed != id {
				if l, err := d.openedHere(framed); err != nil || l != nil {
					return event.Rules1, err
				}
			}
		}
	}
	if id == "" && item.Rejection != nil { // Rules 3 refuse some ids that a lot of rules 2 may have.
		for old := range event.Rules2.Decode(item.Raw, headers) {
			id = lotOf(&old)
		}
	}
	l, err := d.openedHere(id)
	if l == nil {
		return d.state.Rules, err
	}
	return l.Rules(), nil
}

// openedHere returns nil unless this shard has opened the lot.
func (d *decider) openedHere(id string) (*lot.Lot, error) {
	if id == "" || Partition(id, d.shards) != d.index {
		return nil, nil
	}
	l, err := d.state.Lot(id)
	if err != nil || !l.Opened() {
		return nil, err
	}
	return l, nil
}

func lotOf(item *event.Item) string {
	if item.Rejection != nil {
		return item.Rejection.Lot
	}
	return item.Event.Lot
}

// mayHoldFraming spares most events a second decoding. Framing is not printable ASCII,
// so JSON can hold it only as such a byte, as an escape, or inside data_base64.
func mayHoldFraming(raw []byte) bool {
	// A byte below ' ' or above '~' sets its high bit in one of the two sums. Eight are taken at once.
	const each = 0x0101010101010101
	sums, rest := uint64(0), raw
	for ; len(rest) >= 8; rest = rest[8:] {
		word := binary.LittleEndian.Uint64(rest)
		sums |= (word - ' '*each) | (word + each)
	}
	for _, c := range rest {
		sums |= uint64((c - ' ') | (c + 1))
	}
	return sums&(0x80*each) != 0 || bytes.IndexByte(raw, '\\') >= 0 ||
		bytes.Contains(raw, []byte(`64"`)) && bytes.Contains(bytes.ToLower(raw), []byte("base64"))
}
