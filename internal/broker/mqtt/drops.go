package mqtt

import "time"

// dropsTopic is where Mosquitto counts the messages that it has dropped from full queues
// since it started. It publishes the count if that has changed, by default every 10 seconds.
const dropsTopic = "$SYS/broker/publish/messages/dropped"

const causeDropped = "the broker has dropped messages from a full queue while many waited for this bridge; set its max_queued_messages to 0"

const (
	// A backlog is so many messages that come with less than backlogPause of waiting in all.
	// Mosquitto's queues hold 1,000 by default, and held 100 before version 2.
	backlogSize  = 100
	backlogPause = time.Second
	// A rise of the count is ours if a backlog lies within this time of it.
	coincidence = 30 * time.Second
)

// dropWatch says when the broker's count of drops shows a gap in our subscription. It does no I/O.
//
// The count is for all clients, and one abandoned session can keep it rising for ever. So a
// rise means a gap only beside a backlog of our own. A full queue drops the newest messages,
// which puts the hole at the backlog's end: a gap before that would let the backlog set
// remembered values again, although the message that changed them is lost.
type dropWatch struct {
	// explained is the count up to which each rise has had its gap, or was not ours. The raw
	// log keeps it for the next reader.
	explained uint64
	latest    uint64
	fresh     bool      // the session is new, so the first count is all from before it
	rose      time.Time // zero if latest is explained

	run     int           // messages since the last backlogSize of them, or the last pause
	waited  time.Duration // for those
	backlog time.Time     // when a run last reached backlogSize
	behind  bool          // one has since the last pause or gap
}

// counted takes the broker's count, and reports whether a gap belongs here.
func (w *dropWatch) counted(count uint64, now time.Time) (gap bool) {
	risen := count != w.latest && count != 0 && !w.fresh // A restart begins at zero.
	if w.latest, w.fresh = count, false; risen {
		w.rose = now
	} else if w.rose.IsZero() {
		w.explained = count
	}
	if gap = risen && now.Sub(w.backlog) < coincidence; gap {
		w.run, w.behind = 0, false // If the backlog goes on, its end gets a gap too.
	}
	return gap
}

func (w *dropWatch) received(now time.Time) {
	if w.run++; w.run >= backlogSize {
		w.run, w.waited, w.backlog, w.behind = 0, 0, now, true
		w.fresh = false
	}
}

// idled takes a time in which nothing came, and reports whether a gap belongs here.
func (w *dropWatch) idled(d time.Duration, now time.Time) (gap bool) {
	if w.waited += d; w.waited < backlogPause {
		return false
	}
	gap = w.behind && !w.rose.IsZero()
	if gap || now.Sub(w.backlog) < coincidence || now.Sub(w.rose) > coincidence {
		w.explained, w.rose = w.latest, time.Time{}
	}
	w.run, w.waited, w.behind = 0, 0, false
	return gap
}
