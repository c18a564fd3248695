package pipeline

import (
	"strconv"
	"strings"

	"example.com/bcestream/event"
)

// StampHeader is the header that carries a message's Stamp.
const StampHeader = "streamer-stamp"

// Stamp places a message in its shard's output. It follows from the input log
// alone, so every process gives the same message the same stamp.
type Stamp struct {
	Shard  int    `json:"shard"`
	Shards int    `json:"shards"`
	Number uint64 `json:"number"` // 1, 2, 3, ... within the shard
	Cause  uint64 `json:"cause"`  // offset of the input record that caused the message
	Digest uint64 `json:"digest"` // of the input up to and including that record
}

// String writes the stamp as "shard/shards/number/cause/digest".
func (s Stamp) String() string {
	b := make([]byte, 0, 64)
	for _, n := range [...]uint64{uint64(s.Shard), uint64(s.Shards), s.Number, s.Cause} {
		b = append(strconv.AppendUint(b, n, 10), '/')
	}
	return string(strconv.AppendUint(b, s.Digest, 16))
}

// FindStamp returns the stamp among a message's headers. It reports false for
// a message that no streamer published.
func FindStamp(headers []event.Header) (Stamp, bool) {
	for _, h := range headers {
		if strings.EqualFold(h.Key, StampHeader) {
			return parseStamp(h.Value)
		}
	}
	return Stamp{}, false
}

func parseStamp(text string) (Stamp, bool) {
	var n [5]uint64
	fields := strings.SplitN(text, "/", len(n))
	if len(fields) != len(n) {
		return Stamp{}, false
	}
	for i, base := range [...]int{10, 10, 10, 10, 16} {
		var err error
		if n[i], err = strconv.ParseUint(fields[i], base, 64); err != nil {
			return Stamp{}, false
		}
	}
	if n[0] >= n[1] || n[1] > 1<<30 || n[2] == 0 {
		return Stamp{}, false
	}
	return Stamp{Shard: int(n[0]), Shards: int(n[1]), Number: n[2], Cause: n[3], Digest: n[4]}, true
}
