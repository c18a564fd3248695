package rawlog

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// The headers that the copy of a posted message keeps, whatever the bridge's rules read.
const (
	// CallerHeader holds the caller's address.
	CallerHeader       = "remote-addr"
	ForwardedForHeader = "x-forwarded-for"
	idempotencyHeader  = "idempotency-key"
)

// attemptHeaders can differ between two attempts to post one message.
var attemptHeaders = []string{CallerHeader, ForwardedForHeader, "traceparent", "tracestate"}

// KeepsHeader reports whether a posted message's header, in lower case, is needed
// for tracing, for the audit log or by MapOnce.
func KeepsHeader(name string) bool {
	return name == idempotencyHeader || slices.Contains(attemptHeaders, name)
}

// maxKeys is how many of the latest messages with an Idempotency-Key are recognised.
const maxKeys = 100_000

// The keys in the bridge's memory. Each message takes the next slot of a ring, and evicts
// the message that had it. No key of the rules' own memory begins with a NUL.
const (
	nextSlotKey = "\x00posted next"
	slotPrefix  = "\x00posted slot " // slot -> hash
	seenPrefix  = "\x00posted seen " // hash -> "1"
)

// MapOnce maps only the first copy of a message that was posted with an Idempotency-Key.
//
// Repeats are dropped where the raw log is read, since only there do the copies that
// different instances have stored have an order. A repeat has the content of the first
// too, so a caller that uses one key for many messages loses none.
type MapOnce struct{ pipeline.Mapper }

// Map implements pipeline.Mapper.
func (m MapOnce) Map(record pipeline.Record, memory pipeline.Memory) ([]pipeline.Message, error) {
	if slices.ContainsFunc(record.Headers, func(h event.Header) bool { return h.Key == idempotencyHeader && h.Value != "" }) {
		if first, err := notePosted(hashPosted(&record), memory, maxKeys); err != nil || !first {
			return nil, err
		}
	}
	return m.Mapper.Map(record, memory)
}

func hashPosted(record *pipeline.Record) string {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q", record.Topic)
	for _, h := range record.Headers {
		if !slices.Contains(attemptHeaders, h.Key) {
			fmt.Fprintf(hash, "%q%q", h.Key, h.Value)
		}
	}
	hash.Write([]byte{0})
	body := record.Value
	if bytes.HasPrefix(body, []byte("\x1f\x8b")) { // gzip's first eight bytes end in the time of packing.
		body = body[min(8, len(body)):]
	}
	hash.Write(body)
	return string(hash.Sum(nil)[:16])
}

// notePosted adds a hash to a ring of so many slots, and reports whether it was new.
func notePosted(hash string, memory pipeline.Memory, slots int) (first bool, err error) {
	if seen, err := memory.Recall(seenPrefix + hash); err != nil || seen != "" {
		return false, err
	}
	next, err := memory.Recall(nextSlotKey)
	if err != nil {
		return false, err
	}
	slot, _ := strconv.Atoi(next) // zero at first
	slotKey := slotPrefix + strconv.Itoa(slot)
	oldest, err := memory.Recall(slotKey)
	if err != nil {
		return false, err
	} else if oldest != "" {
		memory.Remember(seenPrefix+oldest, "")
	}
	memory.Remember(slotKey, hash)
	memory.Remember(seenPrefix+hash, "1")
	memory.Remember(nextSlotKey, strconv.Itoa((slot+1)%slots))
	return true, nil
}
