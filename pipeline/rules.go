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
// rules. A marker that does not raise the version changes nothing. A log's first marker
// may also put the events before it under its rules; see Options.Upgrader.
const RulesHeader = "streamer-rules"

// ErrNewerRules means that a log goes on under rules that this release does not know.
var ErrNewerRules = errors.New("the log has rules from a newer release")

func newerRules(position uint64, rules event.Rules) error {
	return fmt.Errorf("%w: position %d begins rules %d, and this release knows them up to %d; run the newer release",
		ErrNewerRules, position, rules, event.NewestRules)
}

// markerFor returns a marker that an Appender puts in a shard's log. It names the
// rules in RulesHeader, and in each further header.
func markerFor(rules event.Rules, index, shards int, further ...string) Message {
	m := Message{Body: []byte{}}
	for _, key := range append([]string{RulesHeader}, further...) {
		m.Headers = append(m.Headers, event.Header{Key: key, Value: strconv.Itoa(int(rules))})
	}
	for i := 0; Partition(m.Lot, shards) != index; i++ {
		m.Lot = "rules-" + strconv.Itoa(i)
	}
	return m
}

// namedRules returns the rules that a record names in a header, if it is a marker and
// they are newer than after. Otherwise it returns zero.
func namedRules(r *Record, header string, after event.Rules) event.Rules {
	for i := 0; len(r.Value) == 0 && i < len(r.Headers); i++ {
		if h := r.Headers[i]; strings.EqualFold(h.Key, header) {
			if n, err := strconv.ParseUint(h.Value, 10, 8); err == nil && event.Rules(n) > after {
				return event.Rules(n)
			}
		}
	}
	return 0
}

// readMarker returns the newer rules that a record begins, or zero. A founding marker
// begins none: a cursor that is not under its rules by now has not followed it from
// the log's first record, and only notes that.
func readMarker(cursor *checkpoint.Cursor, r *Record) event.Rules {
	rules := namedRules(r, RulesHeader, max(cursor.Rules, event.Rules1))
	switch first := namedRules(r, firstRulesHeader, 0); {
	case first == event.Rules1:
		cursor.PassedFounding = false
	case first != 0 && rules <= event.NewestRules:
		cursor.PassedFounding = cursor.PassedFounding || cursor.Rules <= event.Rules1
		return 0
	}
	return rules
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
		return newerRules(cursor.Last, rules)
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
