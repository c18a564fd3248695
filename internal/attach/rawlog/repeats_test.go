package rawlog

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
)

// parse reads deliveries written as body[=header][#packet id][@message id][* if redelivered].
func parse(text string) (deliveries []broker.Delivery) {
	for word := range strings.FieldsSeq(text) {
		var d broker.Delivery
		word, d.Redelivered = strings.CutSuffix(word, "*")
		word, d.MessageID, _ = strings.Cut(word, "@")
		word, number, _ := strings.Cut(word, "#")
		id, _ := strconv.Atoi(number)
		word, header, ok := strings.Cut(word, "=")
		if ok {
			d.Headers = []event.Header{{Key: header}}
		}
		d.Body, d.PacketID = []byte(word), uint16(id)
		deliveries = append(deliveries, d)
	}
	return deliveries
}

func bodies(copies []broker.SiteMessage) string {
	var words []string
	for _, c := range copies {
		if c.Headers[0].Key == gapHeader {
			c.Body = []byte("gap")
		}
		words = append(words, string(c.Body))
	}
	return strings.Join(words, " ")
}

// after returns a new subscription's deduplicator, for a log with these copies.
func after(copies []broker.SiteMessage) *deduplicator {
	d := &deduplicator{history: &history{}}
	for _, c := range copies {
		d.addStored(c.Headers)
	}
	return d
}

func TestWhatIsStored(t *testing.T) {
	for _, c := range []struct{ name, log, delivered, want string }{
		{"the log's end comes again", "A#1 scan#2 B#3", "scan#2* B#3* next#4*", "next"},
		{"the same without ids", "A scan B", "scan* B* next*", "next"},
		{"equal messages that are new", "A B", "A B", "A B"},
		{"an equal message under a new packet id", "A#1 B#2", "B#3*", "B"},
		{"the log's end under new packet ids", "A#1 scan#2 B#3", "scan#1* B#2* next#3*", "next"},
		{"the same, under any ids", "A#1 scan#2 B#3", "scan#70* B#9* next#8*", "next"},
		{"new ids that an earlier part had", "A#1 scan#2 A#3 B#4", "A#1* B#2*", ""},
		{"new ids, and unstored messages like earlier ones", "x#1 A#2 scan#3 B#4", "A#1* other#2*", "A other"},
		{"an unstored message that equals an earlier one", "A scan B", "A* other", "A other"},
		{"the longest run counts", "A scan A", "A* scan* A* next", "next"},
		{"the shortest, if no more comes", "A scan A", "A*", ""},
		{"a run that neither ends nor breaks", "A scan B", "A* scan*", "gap A scan"},
		{"an older state, in flight", "A#1 scan#2 B#3", "scan#2* new#3", "gap scan new"},
		{"an older state, queued", "A#1 scan#2 B#3", "scan#2", "gap scan"},
		{"a heartbeat under a reused packet id", "beat#1 A#1 beat#1", "beat#1", "beat"},
		{"a sender's repeat", "scan@1 B@2", "scan@1 B@2 next@3", "next"},
		{"a sender's repeat among redeliveries", "A@1 scan@2 B@3", "scan@2* A@1* B@3*", ""},
		{"a dropped repeat inside a redelivery", "A beat@1 scan beat@1 B", "scan* beat@1* B* next*", "next"},
		{"a dropped repeat before a redelivery", "A beat@1 other beat@1 scan B", "beat@1* scan* B*", ""},
		{"a dropped repeat that an earlier run has", "scan beat@1 A scan beat@1 B", "scan* beat@1* B*", ""},
		{"one id for all messages, unstored", "B@x scan@x A@x", "B@x* A@x* next@x*", "B A next"},
		{"one id for all messages", "A@x B@x", "A@x", "A"},
		{"one id and body from two stations", "A=s1@x", "A=s2@x", "A"},
		{"an unstored message that differs only in a header", "A=s1", "A=s2*", "A"},
		{"a sender's repeat in another trace", "A@1", "A=traceparent@1", ""},
		{"another reader gives messages back", "A", "scan B* C* next", "scan gap B C next"},
		{"a broker that resends after a time-out", "", "scan#1 B#2 scan#1*", "scan B"},
	} {
		first := after(nil)
		for _, m := range parse(c.log) {
			first.admit(m)
		}
		d := after(first.copies)
		for _, m := range parse(c.delivered) {
			d.admit(m)
		}
		if d.release(true); bodies(d.copies) != c.want {
			t.Errorf("%s: stored %q, want %q", c.name, bodies(d.copies), c.want)
		}
	}
}

// A reader dies at any moment, with any part of a batch stored and of that acknowledged.
func TestEveryMessageIsStoredOnceThroughCrashes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent, withPacketIDs := rapid.SliceOfN(rapid.SampledFrom([]string{"A", "B", "scan"}), 1, 30).Draw(t, "sent"), rapid.Bool().Draw(t, "packet ids")
		var log []broker.SiteMessage
		for acknowledged, delivered, crashes := 0, 0, 5; acknowledged < len(sent); crashes-- {
			d, end := after(log), len(sent)
			if crashes > 0 {
				end = rapid.IntRange(acknowledged, len(sent)).Draw(t, "received")
			}
			for i := acknowledged; i < end; i++ {
				m := broker.Delivery{SiteMessage: broker.SiteMessage{Body: []byte(sent[i])}, Redelivered: i < delivered}
				if withPacketIDs {
					m.PacketID = uint16(i + 1)
				} else {
					m.MessageID = fmt.Sprint(i)
				}
				d.admit(m)
			}
			delivered = max(delivered, end)
			if crashes > 0 {
				stored := rapid.IntRange(0, len(d.copies)).Draw(t, "stored")
				if log = append(log, d.copies[:stored]...); stored == len(d.copies) && len(d.held) == 0 {
					acknowledged = rapid.IntRange(acknowledged, end).Draw(t, "acknowledged")
				}
			} else {
				log, acknowledged = append(log, d.copies...), end
			}
		}
		if got := bodies(log); got != strings.Join(sent, " ") {
			t.Fatalf("stored %s", got)
		}
	})
}

func TestTheHistoryIsBounded(t *testing.T) {
	var h history
	for i := range uint64(5 * window) {
		h.add(fingerprint{id: i + 1, content: i + 1})
	}
	if oldest := (fingerprint{id: 4*window + 1, content: 4*window + 1}); len(h.latest) > 2*window || !h.hasID(oldest) || !slices.Contains(h.recent, oldest) {
		t.Errorf("it keeps %d ids and %d fingerprints", len(h.latest), len(h.recent))
	}
}

func TestAGapAndTheCountOfDropsReachTheLog(t *testing.T) {
	d := after(nil)
	d.admit(broker.Delivery{SiteMessage: broker.SiteMessage{Body: []byte("A")}, PacketID: 1, Drops: 7})
	d.admit(broker.Delivery{Gap: "dropped", AtMostOnce: true, Drops: 507})
	if got := fmt.Sprint(bodies(d.copies), " ", after(d.copies[:1]).drops, after(d.copies).drops); got != "A gap 7 507" {
		t.Error(got)
	}
}

func TestARedeliveryOfWhatTheLastReleaseStoredIsRecognised(t *testing.T) {
	first := after(nil)
	for _, m := range parse("A#1 scan#2 B#3") {
		first.admit(m)
	}
	for i, c := range first.copies {
		first.copies[i].Headers = slices.DeleteFunc(c.Headers, func(h event.Header) bool { return h.Key == packetHeader })
	}
	d := after(first.copies)
	for _, m := range parse("A#1* scan#2* B#3* next#4*") {
		d.admit(m)
	}
	if got := bodies(d.copies); got != "next" {
		t.Errorf("stored %s", got)
	}
}
