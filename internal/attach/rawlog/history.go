package rawlog

import (
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
)

// These headers of a copy are for the next reader, on any instance.
const (
	// The first two hold a fingerprint, by which a redelivery is recognised.
	fingerprintHeader = "streamer-fingerprint"
	packetHeader      = "streamer-packet"
	// dropsHeader holds broker.Delivery.Drops, unless that is zero.
	dropsHeader = "streamer-drops"
)

// window is how many of the latest messages are recognised. It is well above
// broker.MaxInFlight, since a broker that crashes can forget acknowledgements.
const window = 4096

// fingerprint is what tells a delivery from others.
type fingerprint struct {
	id      uint64 // a hash of the sender's id; zero if there is none
	content uint64 // a hash of the packet id, the topic, the headers and the body
	// These are zero without a packet id, and in a copy that release 98f1f7e stored.
	packet uint16
	bare   uint64 // content, but for the packet id
}

func (f fingerprint) same(g fingerprint) bool { return f.id == g.id && f.content == g.content }

func (f fingerprint) sameButForPacketID(g fingerprint) bool {
	return f.same(g) || f.bare != 0 && f.bare == g.bare
}

// changingHeaders can differ between a message and its repeat. Any other may be all
// that tells two stations apart.
var changingHeaders = []string{"traceparent", "tracestate", "diagnostic-id", "x-delivery-count"}

func fingerprintOf(d *broker.Delivery) fingerprint {
	f := fingerprint{content: hashContent(d, d.PacketID), packet: d.PacketID}
	if d.PacketID != 0 {
		f.bare = hashContent(d, 0)
	}
	if d.MessageID != "" {
		f.id = xxhash.Sum64String(d.MessageID) | 1
	}
	return f
}

func hashContent(d *broker.Delivery, packetID uint16) uint64 {
	var h xxhash.Digest
	h.ResetWithSeed(uint64(packetID)<<32 | uint64(len(d.Topic)))
	_, _ = h.WriteString(d.Topic) // A hash cannot fail.
	for _, header := range d.Headers {
		if !slices.Contains(changingHeaders, strings.ToLower(header.Key)) {
			_, _ = h.WriteString(header.Key + "\x00" + header.Value + "\x00")
		}
	}
	_, _ = h.Write(d.Body)
	return h.Sum64()
}

func (f fingerprint) headers() []event.Header {
	headers := []event.Header{{Key: fingerprintHeader, Value: formatPair(f.id, f.content)}}
	if f.packet != 0 {
		headers = append(headers, event.Header{Key: packetHeader, Value: formatPair(uint64(f.packet), f.bare)})
	}
	return headers
}

func formatPair(a, b uint64) string {
	return strconv.FormatUint(a, 16) + "-" + strconv.FormatUint(b, 16)
}

func parsePair(text string) (a, b uint64) {
	first, second, _ := strings.Cut(text, "-")
	a, _ = strconv.ParseUint(first, 16, 64) // What we did not write matches nothing.
	b, _ = strconv.ParseUint(second, 16, 64)
	return a, b
}

// history is the fingerprints at the end of a raw log, oldest first.
type history struct {
	recent []fingerprint
	latest map[uint64]uint64 // by id: the content that it had last
	drops  uint64            // broker.Delivery.Drops, as of the last record
}

func (h *history) add(f fingerprint) {
	if h.latest == nil || len(h.recent) == 2*window {
		kept := h.recent[len(h.recent)/2:]
		*h = history{latest: map[uint64]uint64{}, drops: h.drops}
		for _, old := range kept {
			h.add(old)
		}
	}
	if h.recent = append(h.recent, f); f.id != 0 {
		h.latest[f.id] = f.content
	}
}

// addStored takes the headers of the log's next record.
func (h *history) addStored(headers []event.Header) {
	var f fingerprint
	h.drops = 0
	for _, header := range headers {
		switch header.Key {
		case fingerprintHeader:
			f.id, f.content = parsePair(header.Value)
		case packetHeader:
			packet, bare := parsePair(header.Value)
			f.packet, f.bare = uint16(packet), bare
		case dropsHeader:
			h.drops, _ = strconv.ParseUint(header.Value, 10, 64)
		}
	}
	if f.content != 0 {
		h.add(f)
	}
}

// hasID compares the content too, since some senders give many messages one id.
func (h *history) hasID(f fingerprint) bool { return f.id != 0 && h.latest[f.id] == f.content }

// places returns the indexes in recent of the fingerprints that match.
func (h *history) places(matches func(fingerprint) bool) (places []int) {
	for i := range h.recent {
		if matches(h.recent[i]) {
			places = append(places, i)
		}
	}
	return places
}

// mayBeRenumbered reports whether a subscription's first redelivery may have had another
// packet id before. The standard forbids that, but RabbitMQ counts from 1 on each connection,
// and others give no promise. A broker that keeps its ids shows it: the id is that of a copy,
// or the one after the last.
func (h *history) mayBeRenumbered(f fingerprint) bool {
	if f.packet == 0 || len(h.recent) == 0 {
		return false
	}
	return f.packet == 1 || f.packet != h.recent[len(h.recent)-1].packet+1 && !slices.ContainsFunc(h.recent, f.same)
}

// extend returns the runs that a redelivery continues.
func (h *history) extend(runs []int, f fingerprint, matches func(fingerprint) bool) (next []int) {
	for _, i := range runs {
		// A sender's repeat is delivered again too, although the log never got it.
		if h.hasID(f) {
			next = append(next, i)
		}
		if i < len(h.recent) && matches(h.recent[i]) {
			next = append(next, i+1)
		}
	}
	return slices.Compact(next)
}
