// Package lot is the logic of one lot: an event goes in, and changed rows and
// decisions come out. It has no I/O, clock or goroutine.
//
// Package bce chooses the tests and draws the conclusions. This package adds the
// rest of the contract: ids, settings, amendments, repeats, held results,
// disputes, cross-checks, contradictions and the lot's history.
package lot

import (
	"errors"
	"fmt"

	"example.com/bcestream/bce"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/ruleset"
)

// Lot is one lot: a header in memory, and rows in a Table. It is not safe for
// concurrent use, even to read. After a method has returned an error, the Lot
// and its unsaved writes must be thrown away.
type Lot struct {
	id string
	header
	search *bce.Search
	rows   rows
	*call
}

// call is what a lot needs during one call of Apply or Continue, and tells of afterwards.
type call struct {
	at     Origin
	out    []Decision
	why    Why
	report JigReport
	adding bool // the event brings a new chip, which the search has yet to get

	// The last answer of unreachable. It takes milliseconds, and a line may state the same in each arrival.
	sampling       event.Settings
	whyUnreachable string
}

// Workspace is the memory that lots work in. Those of one goroutine can share one,
// which halves the size of each. The zero value is ready for use.
type Workspace struct {
	call
	buffers
}

func newLot(id string, t Table) *Lot {
	var w *Workspace
	if shared, ok := t.(interface{ Workspace() *Workspace }); ok {
		w = shared.Workspace()
	} else {
		w = new(Workspace)
	}
	return &Lot{id: id, rows: rows{table: t, buffers: &w.buffers}, call: &w.call}
}

// New returns a lot that no event has opened yet.
func New(id string, t Table) *Lot {
	l := newLot(id, t)
	l.search = bce.New(records{l})
	return l
}

// Opened reports whether an event has been accepted. A lot that is not opened
// has written nothing and need not be stored.
func (l *Lot) Opened() bool { return l.opened }

// Busy reports whether the last event has left work for Continue. The lot may
// be stored and loaded meanwhile, but takes no further event.
func (l *Lot) Busy() bool { return l.busy }

// Apply handles one event and appends its decisions to out. A repeat changes
// nothing. Nor does a rejected event, unless it states a higher bound: see heedBound.
func (l *Lot) Apply(e *event.Event, at Origin, out []Decision) ([]Decision, *event.Rejection, error) {
	if l.busy {
		return out, nil, errors.New("lot: Apply was called on a busy lot")
	}
	l.begin(at, out)
	l.report = JigReport{}
	changed, rejection := l.take(e)
	if changed {
		l.touch()
		l.run()
	}
	out, err := l.finish(out)
	if err != nil {
		return out, nil, err
	}
	return out, rejection, nil
}

// take handles an event, and reports whether it has changed the lot.
func (l *Lot) take(e *event.Event) (changed bool, rejection *event.Rejection) {
	changed, rejection = l.handle(e)
	if l.adding = false; rejection != nil && l.follows(ruleset.RevisedSettings) {
		changed = l.heedBound(e)
	}
	return changed, rejection
}

// Continue does a bounded part of the work that the last event left. at should
// be that event's origin.
func (l *Lot) Continue(at Origin, out []Decision) ([]Decision, error) {
	l.begin(at, out)
	if l.busy {
		l.run()
	}
	return l.finish(out)
}

func (l *Lot) begin(at Origin, out []Decision) {
	l.at, l.out, l.why = at, out, Why{}
	if !l.opened {
		l.rules = at.Rules
	}
}

// finish ends a call. After an error it gives no decision of that call.
func (l *Lot) finish(before []Decision) ([]Decision, error) {
	out := l.out
	l.out = nil
	if !l.opened {
		l.rules = 0
	}
	l.rows.flush()
	if err := l.err(); err != nil {
		return before, err
	}
	return out, nil
}

func (l *Lot) err() error {
	if l.rows.err == nil {
		return nil
	}
	return fmt.Errorf("lot %q: %w", l.id, l.rows.err)
}

// touch notes that the lot has changed.
func (l *Lot) touch() {
	l.updatedAt = stampOf(l.at.Seen)
	if !l.opened {
		l.opened, l.openedAt, l.openedInLog = true, l.updatedAt, l.logTime()
		l.rows.check(l.search.Configure(l.config(l.settings)))
		if len(l.at.Trace.Parent)+len(l.at.Trace.State) <= maxTraceBytes {
			l.trace = l.at.Trace
		}
	}
}

// logTime is the event's time in the log, which every instance and every rebuild
// agree on, or the service's clock if the log keeps none.
func (l *Lot) logTime() stamp {
	if t := l.at.Time; t.Year() > 1970 && t.Year() < 2262 { // a producer's clock can say anything
		return stampOf(t)
	}
	return stampOf(l.at.Seen)
}

// decide publishes a decision under the next seq.
// A replay publishes nothing.
func (l *Lot) decide(d event.Decision) {
	if l.replaying {
		return
	}
	l.seq++
	d.Seq = l.seq
	l.notify(d)
}

func (l *Lot) notify(d event.Decision) {
	d.Lot = l.id
	counts := l.search.Counts()
	l.why.Retained, l.why.DiscardedPairs, l.why.Bound = counts.Retained, counts.DiscardedPairs, l.bound()
	l.why.Rules, l.why.Risk = l.Rules(), l.settings.Risk.Value
	l.out = append(l.out, Decision{Decision: d, Why: l.why})
}

func (l *Lot) reject(reason event.Reason, format string, args ...any) *event.Rejection {
	return &event.Rejection{Reason: reason, Detail: fmt.Sprintf(format, args...), Lot: l.id}
}

func (l *Lot) state() State {
	switch {
	case l.outcome != 0:
		return l.outcome
	case l.certified != "":
		return Grading
	case len(l.open) > 0:
		return Testing
	}
	return Waiting
}

// publicState is the state as the line knows it.
func (l *Lot) publicState() State {
	switch {
	case !l.silent():
		return l.state()
	case l.standing != "" && l.settings.Grade.Value:
		return Grading
	case l.standing != "":
		return Certified
	case len(l.requests()) > 0:
		return Testing
	}
	return Waiting
}

// Why describes the last call of Apply or Continue, for one that made no decision.
// It and JigReport must be asked before another lot of the Workspace is called.
func (l *Lot) Why() Why { return l.why }

// JigReport describes what the last call of Apply heard from a jig.
func (l *Lot) JigReport() JigReport { return l.report }
