package pipeline

import "time"

// Every instance reads the whole log and fills its own outboxes, and one of them
// sends. With Runtime.Owns, a consumer group says which. Without it, a standby takes
// over once work has waited for a grace period and nobody was seen to do it.
//
// That rule is applied twice, because the two kinds of message leave different
// evidence. A decision carries its number, so the output itself shows the active
// publisher's progress, and fences off a second one: taking over too soon costs one
// refused write, and the grace can be short. A forwarded message carries nothing,
// and goes to a log or a webhook that cannot be asked what it has got. So the
// forwarders keep a bookmark to show progress, nothing fences them, and taking over
// too soon repeats messages: their grace is long.
const (
	publishGrace = 400 * time.Millisecond
	forwardGrace = 2 * time.Second
)

// sawOtherPublisher is told that the output has moved on to a number. Up to
// attempted that may be a write of our own whose answer was lost.
func (p *publisher) sawOtherPublisher(number uint64) {
	p.stalled = time.Time{}
	if p.owns == nil && number > p.attempted {
		p.setActive(false)
	}
}

// considerTakeover is called while decisions wait. The grace is measured up to the
// last reading of the tail, so time spent frozen or cut off does not count.
func (p *publisher) considerTakeover() {
	switch {
	case p.owns != nil || !p.tail.verified():
	case p.stalled.IsZero():
		p.stalled = time.Now()
	case p.tailRead.Sub(p.stalled) >= publishGrace:
		p.setActive(true)
		p.outbox.wakeSender()
	}
}

func (p *publisher) setActive(active bool) {
	if p.active.Swap(active) == active {
		return
	}
	p.progress.Standby = !active
	if active {
		p.tailRead, p.ledgerRead = time.Time{}, time.Time{} // The former publisher may have got further.
		p.log.Info("publishing", "from", p.progress.Acked+1)
	} else {
		p.log.Info("standing by")
	}
}
