package pipeline

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
)

// ErrLogChanged means that a log no longer holds the history that the checkpoint
// or the output was made from. Reading on could give a wrong certificate.
var ErrLogChanged = errors.New("the log has changed")

func logChanged(name, expected, found string) error {
	return fmt.Errorf("%w: %s: expected %s, but found %s", ErrLogChanged, name, expected, found)
}

// checkExtent holds what a log says of itself against a cursor.
func checkExtent(at *checkpoint.Cursor, log Extent) error {
	switch {
	case log.ID != at.Log && log.ID != "" && at.Log != "":
		return logChanged(log.Name, "the log with identity "+at.Log,
			"one with identity "+log.ID+", so it was deleted and created again")
	case log.End < at.Next:
		return logChanged(log.Name, fmt.Sprintf("it to reach position %d", at.Next-1),
			fmt.Sprintf("that it ends before %d, so it was rewound or created again", log.End))
	case log.First > at.Done():
		return expired(log, at.Done())
	}
	return nil
}

func expired(log Extent, unread uint64) error {
	return logChanged(log.Name, fmt.Sprintf("it to reach back to position %d", unread),
		fmt.Sprintf("that it begins at %d, so unread events have expired or were purged", log.First))
}

// hashRecord tells a record from whatever might take its place after a rewind.
func hashRecord(r *Record) uint64 {
	value := r.Value[:min(len(r.Value), event.MaxMessageBytes+1)]
	var stamp int64
	if !r.Time.IsZero() {
		stamp = r.Time.UnixNano()
	}
	return mix(xxhash.Sum64(value), r.Offset, uint64(stamp))
}

func mix(a, b, c uint64) uint64 {
	var buf [24]byte
	binary.LittleEndian.PutUint64(buf[0:], a)
	binary.LittleEndian.PutUint64(buf[8:], b)
	binary.LittleEndian.PutUint64(buf[16:], c)
	return xxhash.Sum64(buf[:])
}
