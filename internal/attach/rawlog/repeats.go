package rawlog

import (
	"slices"
	"strconv"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
)

// deduplicator decides which of one subscription's deliveries to store. It does no I/O.
//
// Lots ignore repeated events, but a bridge's memory does not: if "scan, start lot B"
// were stored twice, the second scan would land in lot B. Dropping too much is as bad,
// as in "start A, start B, start A", so equal content alone proves nothing.
//
// What proves a repeat is the sender's id, or its place. Messages are stored and
// acknowledged in order, so those that were stored but not acknowledged are the very
// end of the log, and a new subscription delivers them first. Deliveries that follow
// the log are therefore set aside until they reach its end, and then dropped. Where
// the evidence is unclear they are stored after a gap: a marker of possible loss,
// which makes the bridge refuse the values that it remembered before.
type deduplicator struct {
	*history
	begun bool // a delivery that could be a repeat has come
	// following has an entry for each run of the history that the deliveries so far
	// match: the index of the fingerprint that would continue it. They are in order.
	following []int
	// numbered are those of the runs whose packet ids match too. Unless renumbered, that is all of them.
	numbered   []int
	renumbered bool
	held       []broker.Delivery // neither stored nor dropped yet
	sawFirst   bool              // a first delivery has come since the last gap
	resumed    bool              // a copy has been marked as this subscription's first

	copies  []broker.SiteMessage // to store
	gaps    []string             // the causes of the gaps among them
	dropped int
}

func (d *deduplicator) admit(m broker.Delivery) {
	if d.drops = m.Drops; m.Gap != "" {
		d.gap(m.Gap)
		return
	} else if m.AtMostOnce {
		d.addCopy(&m, event.Header{Key: atMostOnceHeader, Value: "true"})
		return
	}
	f := fingerprintOf(&m)
	if m.Redelivered && !d.begun && d.hasID(f) { // It may not be in the log at this place, so no run begins with it.
		d.dropped++
		return
	}
	wasNumbered := len(d.numbered) > 0
	if d.follows(&m, f) {
		if d.held = append(d.held, m); slices.Contains(d.following, len(d.recent)) {
			d.dropped, d.held = d.dropped+len(d.held), nil
		}
		return
	}
	// The run has ended short of the log's end. With the same packet ids, its likeness
	// to an earlier part of the log is no coincidence. Without, it was new.
	d.release(wasNumbered)

	switch late := m.Redelivered && d.sawFirst; {
	case d.hasID(f), late && m.PacketID != 0 && slices.ContainsFunc(d.recent, f.same):
		d.dropped++
		return
	case late:
		d.gap("the broker delivered messages out of order, as it does when another client reads the same queue")
	case !m.Redelivered:
		d.sawFirst = true
	}
	d.store(&m, f)
}

// sureRun is how many deliveries with the packet ids and contents of a run of the
// history show that this run is their copy.
const sureRun = 8

// mayAcknowledge reports whether the log has all deliveries, once the copies are stored.
// A long run cannot wait for its end: a broker may send no more until it is acknowledged.
func (d *deduplicator) mayAcknowledge() bool {
	return len(d.held) == 0 || len(d.held) >= sureRun && len(d.numbered) > 0
}

// follows reports whether a delivery continues a run of the history.
func (d *deduplicator) follows(m *broker.Delivery, f fingerprint) bool {
	if !d.begun {
		d.renumbered = m.Redelivered && d.mayBeRenumbered(f)
	}
	matches := f.same
	if d.renumbered {
		matches = f.sameButForPacketID
	}
	if !d.begun {
		if d.begun, d.following = true, d.places(matches); m.PacketID != 0 {
			d.numbered = d.places(f.same)
		}
		// A broker that restarts from an old file takes acknowledged messages for new.
		// Many matches are rather a heartbeat, from a broker that reuses packet ids.
		if !m.Redelivered && len(d.numbered) == 1 {
			d.gap(causeRolledBack)
		}
	}
	if !m.Redelivered {
		return false
	}
	d.following, d.numbered = d.extend(d.following, f, matches), d.extend(d.numbered, f, f.same)
	return len(d.following) > 0
}

const causeRolledBack = "the broker delivered earlier messages again, but not the latest, so it may have gone back to an older state"

// release stores the held deliveries, after a gap if they may be repeats after all.
func (d *deduplicator) release(inDoubt bool) {
	held := d.held
	d.held, d.following, d.numbered = nil, nil, nil
	for i := range held {
		f := fingerprintOf(&held[i])
		if d.hasID(f) {
			d.dropped++
			continue
		} else if inDoubt {
			inDoubt = false
			d.gap(causeRolledBack)
		}
		d.store(&held[i], f)
	}
}

func (d *deduplicator) store(m *broker.Delivery, f fingerprint) {
	d.addCopy(m, f.headers()...)
	d.add(f)
}

func (d *deduplicator) addCopy(m *broker.Delivery, marks ...event.Header) {
	c := encode(m.SiteMessage)
	if c.Headers = append(c.Headers, marks...); !d.resumed {
		c.Headers, d.resumed = append(c.Headers, event.Header{Key: resumedHeader, Value: "true"}), true
	}
	d.addRecord(c)
}

func (d *deduplicator) addRecord(r broker.SiteMessage) {
	if d.drops != 0 {
		r.Headers = append(r.Headers, event.Header{Key: dropsHeader, Value: strconv.FormatUint(d.drops, 10)})
	}
	d.copies = append(d.copies, r)
}

func (d *deduplicator) gap(cause string) {
	d.addRecord(broker.SiteMessage{Headers: []event.Header{{Key: gapHeader, Value: cause}}})
	d.gaps, d.sawFirst = append(d.gaps, cause), false
}
