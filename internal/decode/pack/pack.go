// Package pack writes and reads the header of a pack: one record that carries
// several messages of one event each, so that the broker stores and delivers one.
//
// A pack's body is the events, one to a line, which any reader takes as an ordinary
// message. The headers that all its messages share are the record's. The others are
// in one header, which has a mark for each event, and after each mark that event's
// own headers as key=value. Tabs separate all of these.
//
// The header is on the input log and shapes decisions, so its format may change only
// under new rules.
package pack

import (
	"slices"
	"strings"

	"example.com/bcestream/event"
)

// Key is the header's name.
const Key = "streamer-pack"

const mark, separator = "#", "\t"

// Fits reports whether a pack can hold a header as one event's own.
func Fits(h event.Header) bool {
	return !strings.Contains(h.Key, "=") && !strings.Contains(h.Key, separator) && !strings.Contains(h.Value, separator)
}

// AppendEvent adds the next event, with its own headers, to the header's value.
func AppendEvent(value []byte, own []event.Header) []byte {
	if len(value) > 0 {
		value = append(value, separator...)
	}
	value = append(value, mark...)
	for _, h := range own {
		value = append(append(value, separator...), h.Key...)
		value = append(append(value, '='), h.Value...)
	}
	return value
}

// Reader gives the headers of a pack's events in turn.
type Reader struct {
	headers []event.Header // the shared ones, and then those of the last event
	shared  int
	rest    string // of the header's value
}

// Open returns nil unless a record with these headers is a pack.
func Open(headers []event.Header) *Reader {
	i := slices.IndexFunc(headers, func(h event.Header) bool { return h.Key == Key })
	if i < 0 {
		return nil
	}
	_, rest, _ := strings.Cut(headers[i].Value, separator) // after the first mark
	return &Reader{headers: slices.Concat(headers[:i], headers[i+1:]), shared: len(headers) - 1, rest: rest}
}

// Next returns the headers that the next event had in a message of its own. They are
// valid until the next call. An event that the header leaves out has the shared ones.
func (r *Reader) Next() []event.Header {
	r.headers = r.headers[:r.shared]
	for r.rest != "" {
		var field string
		if field, r.rest, _ = strings.Cut(r.rest, separator); field == mark {
			break
		}
		key, value, _ := strings.Cut(field, "=")
		r.headers = append(r.headers, event.Header{Key: key, Value: value})
	}
	return r.headers
}
