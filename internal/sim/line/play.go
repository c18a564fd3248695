package line

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/pipeline"
)

// Play announces a lot's chips and works its jigs until the lot has ended. The
// error wraps ErrWrong if a decision was wrong. Any number of lots may be played at once.
func (l *Line) Play(ctx context.Context, lot Lot) (Result, error) {
	feed := l.follow(lot.ID)
	p := play{audit: newAudit(&lot)}
	defer func() { l.retire(feed, p.ended(), p.certain()) }()
	timer := time.NewTimer(0)
	defer timer.Stop()

	for {
		wake := p.advance(time.Now())
		if p.ended() && !p.slipping && p.announced == lot.announcements() && len(p.unsent) == 0 {
			p.WrongResults = p.wrong
			return p.Result, nil
		}
		var outbox chan<- pipeline.Message
		var next pipeline.Message
		if len(p.unsent) > 0 {
			outbox, next = l.outbox, p.unsent[0]
		}
		var alarm <-chan time.Time
		if !wake.IsZero() {
			timer.Reset(time.Until(wake))
			alarm = timer.C
		}
		select {
		case outbox <- next:
			p.unsent = p.unsent[1:]
			l.queued.Add(1)
		case decisions := <-feed.decisions:
			if err := p.take(decisions); err != nil {
				return p.Result, err
			}
		case jig := <-p.freeJigs():
			p.claim(jig)
		case <-alarm:
		case <-ctx.Done():
			return p.Result, context.Cause(ctx)
		case <-l.life.Done():
			return p.Result, context.Cause(l.life)
		}
	}
}

// play is a lot on the line.
type play struct {
	*audit
	announced   int
	nextArrival time.Time
	results     int                // sent so far
	miskeyed    event.Event        // the slip's wrong result
	running     []running          // at most one for each jig
	claims      []claiming         // likewise
	unsent      []pipeline.Message // at most one arrival, a correction, and a claim and a reply for each jig
}

// running is a test in a jig.
type running struct {
	request event.Decision
	done    time.Time
	events  []event.Event
	jig     string // of the pool, if any
}

// take audits all the decisions that came together before any is answered. With
// instant jigs, only that order shows a chip that is requested in two jigs at once.
func (p *play) take(decisions []event.Decision) error {
	for _, d := range decisions {
		if err := p.observe(d); err != nil {
			return err
		}
		if p.lot.Watch != nil && !p.lot.answersProbe(d) {
			p.lot.Watch(d)
		}
		switch inJig := func(r running) bool { return r.request.Test == d.Test }; {
		case d.Type == event.TestAssigned:
			if err := p.assigned(d); err != nil {
				return err
			}
		case d.Type != event.TestRequested || !p.awaits(d):
		case slices.ContainsFunc(p.running, inJig): // The clock asks again, but the jig is only slow.
		case p.lot.Pool != nil:
			p.claims = append(p.claims, claiming{request: d})
		default:
			p.start(d, "")
		}
	}
	return nil
}

func (p *play) start(request event.Decision, jig string) {
	reply := p.reply(request, cmp.Or(jig, "jig-"+strconv.Itoa(request.Slot)))
	p.running = append(p.running, running{request, time.Now().Add(reply.After), reply.Events, jig})
}

// advance queues the events that are due, and returns when more will be.
func (p *play) advance(now time.Time) (wake time.Time) {
	due := func(t time.Time) bool {
		if t.After(now) && (wake.IsZero() || t.Before(wake)) {
			wake = t
		}
		return !t.After(now)
	}
	p.running = slices.DeleteFunc(p.running, func(r running) bool {
		if !p.awaits(r.request) {
			p.setFree(r.jig)
			return true // cancelled
		}
		if !due(r.done) {
			return false
		}
		p.release(r.request)
		for _, e := range r.events {
			p.unsent = append(p.unsent, encode(p.key(e)))
			if e.Type == event.TestCompleted && e.ASays != 0 && e.Test == r.request.Test {
				p.answered[r.request.Slot] = e.Test
			}
		}
		p.setFree(r.jig)
		return true
	})
	p.dropClaims()
	if len(p.unsent) == 0 && p.announced < p.lot.announcements() && due(p.nextArrival) {
		p.unsent = append(p.unsent, encode(p.lot.announcement(p.announced)))
		p.announced++
		p.nextArrival = now.Add(p.lot.Gap)
	}
	p.correctIfNoticed()
	return wake
}

func encode(e event.Event) pipeline.Message {
	return pipeline.Message{Lot: e.Lot, Type: e.Type, Body: event.AppendEvent(nil, &e)}
}
