package pipeline

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
)

// RulesHeader makes a marker of an input record with an empty body. Its value is a
// version of the rules, such as "2", and lots opened after the marker follow those
// rules. A marker that does not raise the version changes nothing.
const RulesHeader = "streamer-rules"

// ErrNewerRules means that a log goes on under rules that this release does not know.
var ErrNewerRules = errors.New("the log has rules from a newer release")

// markerFor returns a marker that an Appender puts in a shard's log.
func markerFor(rules event.Rules, index, shards int) Message {
	m := Message{Headers: []event.Header{{Key: RulesHeader, Value: strconv.Itoa(int(rules))}}, Body: []byte{}}
	for i := 0; Partition(m.Lot, shards) != index; i++ {
		m.Lot = "rules-" + strconv.Itoa(i)
	}
	return m
}

// raisesTo returns the rules that a record names, if it is a marker and they are
// newer than a cursor's. Otherwise it returns zero.
func raisesTo(r *Record, cursor *checkpoint.Cursor) event.Rules {
	for i := 0; len(r.Value) == 0 && i < len(r.Headers); i++ {
		if h := r.Headers[i]; strings.EqualFold(h.Key, RulesHeader) {
			if n, err := strconv.ParseUint(h.Value, 10, 8); err == nil && event.Rules(n) > max(cursor.Rules, event.Rules1) {
				return event.Rules(n)
			}
		}
	}
	return 0
}

// A log can hold a marker that does not count. Release 98f2900 took a marker for an empty
// message, so where it published beyond one, the line has acted on rules 1, and a rebuild
// must skip that marker too. Every later release follows a marker or stops at it.
//
// The output's stamps show which marker counted. Following a marker changes the digest,
// and every digest after the first marker that was followed keeps these bits of that
// marker's hash.
const markerBits uint64 = 0xffffff << 40

// moveOver moves a cursor over the next record of its log.
func moveOver(cursor *checkpoint.Cursor, r *Record) {
	cursor.Records++
	cursor.Last, cursor.Next, cursor.Hash = r.Offset, r.Offset+1, hashRecord(r)
	if next := mix(cursor.Digest, cursor.Hash, 0); cursor.Rules > event.Rules1 {
		cursor.Digest = cursor.Digest&markerBits | next&^markerBits
	} else {
		cursor.Digest = next
	}
}

// followMarker puts the rules in force that the cursor's last record names, unless
// the newest stamp in the output shows that its publisher skipped that record.
func followMarker(cursor *checkpoint.Cursor, rules event.Rules, published Stamp) error {
	if rules > event.NewestRules {
		return fmt.Errorf("%w: position %d begins rules %d, and this release knows them up to %d; run the newer release",
			ErrNewerRules, cursor.Last, rules, event.NewestRules)
	}
	kept := cursor.Digest
	if cursor.Rules <= event.Rules1 {
		if kept = cursor.Hash; published.Cause > cursor.Last && (published.Digest^kept)&markerBits != 0 {
			return nil
		}
	}
	cursor.Rules, cursor.Digest = rules, kept&markerBits|mix(cursor.Digest, uint64(rules), 0)&^markerBits
	return nil
}
