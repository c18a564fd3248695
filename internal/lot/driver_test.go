package lot_test

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"strconv"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/testkit/lottest"
)

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// driver feeds one lot as the pipeline does.
type driver struct {
	t     failer
	table *lottest.Table
	*lot.Lot
	offset uint64
	id     string
	rules  event.Rules
	// restarts makes the lot forget all but its header after every call.
	restarts bool
}

var allRules = []event.Rules{event.Rules1, event.Rules2, event.Rules3}

func newDriver(t failer) *driver { return newDriverFor(t, "L1", event.NewestRules) }

func newDriverFor(t failer, id string, rules event.Rules) *driver {
	table := lottest.NewTable()
	return &driver{t: t, table: table, Lot: lot.New(id, table), id: id, rules: rules}
}

func (d *driver) check(err error) {
	if err != nil {
		d.t.Helper()
		d.t.Fatalf("%v", err)
	}
}

// must returns a read's result, which tests with a sound table never see fail.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// fork returns an independent lot, restarted from this one's header and rows.
func (d *driver) fork() *driver {
	f := *d
	f.table = d.table.Clone()
	f.Lot = must(lot.Load(d.id, d.AppendHeader(nil), f.table))
	return &f
}

func (d *driver) origin() lot.Origin {
	return lot.Origin{Rules: d.rules, Offset: d.offset, Seen: time.Unix(1_700_000_000+int64(d.offset), 0).UTC()}
}

// apply handles an event and all the work that it leaves.
func (d *driver) apply(e event.Event) ([]lot.Decision, *event.Rejection) {
	d.offset++
	out, rejection, err := d.Apply(&e, d.origin(), nil)
	d.check(err)
	out = d.settle(out)
	if s, tags := d.Summary(), d.Tags(); tags>>lot.TagContradicted&1 == 1 != s.HasContradiction() || tags>>lot.TagOverdue&1 == 1 != s.Overdue {
		d.t.Fatalf("the tags %b are not those of %+v", tags, s)
	}
	return out, rejection
}

func (d *driver) settle(out []lot.Decision) []lot.Decision {
	for {
		if d.restarts {
			d.Lot = must(lot.Load(d.id, d.AppendHeader(nil), d.table))
		}
		if !d.Busy() {
			return out
		}
		var err error
		out, err = d.Continue(d.origin(), out)
		d.check(err)
	}
}

// accept applies events that must not be rejected.
func (d *driver) accept(events ...event.Event) (all []lot.Decision) {
	d.t.Helper()
	for _, e := range events {
		out, rejection := d.apply(e)
		if rejection != nil {
			d.t.Fatalf("%+v was rejected: %s", e, rejection.Detail)
		}
		all = append(all, out...)
	}
	return all
}

// requireSameWithRestarts plays the lot's log again, with a restart after every
// call. That must give the same decisions, and store the same lot.
func (d *driver) requireSameWithRestarts(log []event.Event, want []lot.Decision) {
	again := newDriverFor(d.t, d.id, d.rules)
	again.restarts = true
	var decisions []lot.Decision
	for _, e := range log {
		out, _ := again.apply(e)
		decisions = append(decisions, out...)
	}
	if !reflect.DeepEqual(decisions, want) {
		d.t.Fatalf("with restarts %q, without %q", briefs(decisions), briefs(want))
	}
	if !bytes.Equal(again.AppendHeader(nil), d.AppendHeader(nil)) || !maps.EqualFunc(again.table.Rows, d.table.Rows, bytes.Equal) {
		d.t.Fatalf("the stored lots differ")
	}
}

func chip(n int) string { return "x" + strconv.Itoa(n) }

func opened(s event.Settings) event.Event { return event.Event{Type: event.LotOpened, Settings: s} }

func arrived(n int) event.Event { return event.Event{Type: event.ChipArrived, Chip: chip(n)} }

func arrivals(from, to int) (events []event.Event) {
	for n := from; n <= to; n++ {
		events = append(events, arrived(n))
	}
	return events
}

func removed(n int) event.Event { return event.Event{Type: event.ChipRemoved, Chip: chip(n)} }

func completed(a, b string, aSays, bSays event.Verdict) event.Event {
	return event.Event{Type: event.TestCompleted, A: a, B: b, ASays: aSays, BSays: bSays}
}

func agreed(a, b int) event.Event { return completed(chip(a), chip(b), event.Good, event.Good) }

// brief writes a decision in a few words.
func brief(d *event.Decision) string {
	switch d.Type {
	case event.TestRequested:
		return fmt.Sprintf("ask #%d %s %s jig %d", d.Test, d.A, d.B, d.Slot) +
			suffix(d.Attempt > 1, " attempt %d", d.Attempt) + suffix(d.CrossCheck, " %s", "cross-check")
	case event.TestCancelled:
		return fmt.Sprintf("cancel #%d %s %s jig %d", d.Test, d.A, d.B, d.Slot)
	case event.TestAssigned:
		return fmt.Sprintf("assign #%d attempt %d to %s", d.Test, d.Attempt, d.Jig)
	case event.TestOverdue:
		return fmt.Sprintf("overdue #%d %s %s jig %d", d.Test, d.A, d.B, d.Slot)
	case event.PairDiscarded:
		return fmt.Sprintf("discard %s %s", d.Chips[0], d.Chips[1])
	case event.GroupsDiscarded:
		return fmt.Sprintf("discard %d pairs of %s and %s", d.Pairs, d.A, d.B)
	case event.ResultDisputed:
		return fmt.Sprintf("dispute %s %s", d.A, d.B)
	case event.ChipCertified:
		return fmt.Sprintf("certify %s t=%d h=%d d=%d tests=%d used=%d", d.Chip, d.MaxBad, d.Retained, d.DiscardedPairs, d.Tests, d.ChipsUsed) +
			suffix(d.Contradicted > 0, " contradicted=%d", d.Contradicted) + suffix(d.Risk > 0, " risk=%g jig_error=%g lead=%d", d.Risk, d.JigError, d.Lead) +
			suffix(d.Support > 0, " support=%d", d.Support) + suffix(d.Confirmed == event.Some(false), " %s", "unconfirmed")
	case event.ResultContradicted:
		return fmt.Sprintf("contradiction %s %s", d.A, d.B)
	case event.LotFailed:
		return "fail " + string(d.Reason)
	case event.ChipGraded:
		return d.Chip + " is " + d.Grade.String()
	case event.LotGraded:
		return fmt.Sprintf("graded good=%d bad=%d ungraded=%d tests=%d", d.Good, d.Bad, d.Ungraded, d.Tests)
	case event.CertificateRevoked:
		return "revoke " + d.Chip + suffix(d.Reason != "", " %s", d.Reason)
	case event.CertificateTransferred:
		return "transfer from " + d.From + suffix(d.Chip != "", " to %s", d.Chip)
	}
	return string(d.Type)
}

func suffix(wanted bool, format string, args ...any) string {
	if !wanted {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

func briefs(decisions []lot.Decision) (lines []string) {
	for i := range decisions {
		lines = append(lines, brief(&decisions[i].Decision))
	}
	return lines
}
