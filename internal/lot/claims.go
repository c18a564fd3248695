package lot

import (
	"cmp"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/varint"
)

// claim is a jig's hold on one attempt of a test. The log orders the claims, so the same one
// wins on every instance. The lot has no clock: a lease ends when the service appends test.expired.
type claim struct {
	jig       string
	lease     uint64 // a time.Duration
	claimedAt stamp
}

func (k *claim) codeClaim(c *varint.Codec) {
	if varint.Texts(c, &k.jig); k.jig != "" {
		varint.Numbers(c, &k.lease)
		varint.Numbers(c, &k.claimedAt)
	}
}

// findAttempt returns the open test whose present attempt an event names, or nil.
func (l *Lot) findAttempt(e *event.Event) *request {
	if i := l.findNumber(e.Test); i >= 0 && l.open[i].attempt == e.Attempt {
		return &l.open[i]
	}
	return nil
}

// assign handles test.claimed. A claim that loses, or comes late, changes nothing.
func (l *Lot) assign(e *event.Event) bool {
	r := l.findAttempt(e)
	if r == nil || r.jig != "" {
		return false
	}
	r.claim = claim{jig: e.Jig, lease: uint64(cmp.Or(e.Lease, event.DefaultLease)), claimedAt: stampOf(l.at.Seen)}
	l.report = r.report(JigReport{Claim: true})
	d := r.decision(event.TestAssigned)
	d.Slot, d.Attempt, d.Jig = 0, r.attempt, r.jig
	l.decide(d)
	return true
}

// expire handles test.expired. One without a jig that meets a claim has lost the race, and changes nothing.
func (l *Lot) expire(e *event.Event) bool {
	r := l.findAttempt(e)
	if r == nil || r.jig != e.Jig {
		return false
	}
	l.report = r.report(JigReport{Expiry: r.jig != ""})
	l.attempt(r)
	return true
}

// report adds what the attempt knows to a report.
func (r *request) report(of JigReport) JigReport {
	of.Slot, of.Requested, of.Holder, of.Claimed = r.Slot, r.since.time(), r.jig, r.claimedAt.time()
	return of
}

// leaseEnd is zero for a test that nobody has claimed.
func (k *claim) leaseEnd() time.Time {
	if k.jig == "" {
		return time.Time{}
	}
	return k.claimedAt.time().Add(time.Duration(k.lease))
}
