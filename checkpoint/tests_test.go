package checkpoint

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/lot"
)

func (b *bench) visited(walk func(*View, LotVisitor) error) string {
	view := b.store.View()
	defer view.Close()
	var ids []string
	b.ok(walk(view, func(_ time.Time, id string, _ *lot.Lot) (bool, error) { ids = append(ids, id); return true, nil }))
	return strings.Join(ids, " ")
}

func (b *bench) inOrder(o Order) string {
	return b.visited(func(v *View, visit LotVisitor) error { return v.InOrder(o, 0, time.Time{}, visit) })
}

// Enough lots pass through to raise the floors, and then one comes back below them.
func TestTheOrdersFollowClaimsAndLeases(t *testing.T) {
	b := openBench(t, Options{CacheBytes: 1})
	at := lot.Origin{Rules: event.NewestRules, Seen: time.Unix(1000, 0)}
	apply := func(events ...event.Event) {
		for _, e := range events {
			l, err := b.Lot(e.Lot)
			b.ok(err)
			at.Seen = at.Seen.Add(time.Second)
			_, _, err = l.Apply(&e, at, nil)
			b.ok(err)
		}
		b.ok(b.Commit())
	}
	open := func(id string) { apply(arrival(id, "x", 3), arrival(id, "y", 3)) }
	claim := func(id, jig string, lease time.Duration) {
		apply(event.Event{Type: event.TestClaimed, Lot: id, Test: 1, Attempt: 1, Jig: jig, Lease: lease})
	}
	expect := func(want string) {
		t.Helper()
		held := b.visited(func(v *View, visit LotVisitor) error { return v.HeldBy("J", 0, visit) })
		if got := fmt.Sprintf("%s|%s|%s|%s", b.inOrder(Unclaimed), b.inOrder(Unclaimable), b.inOrder(Leased), held); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	open("old")
	for i := range 2 * maxVacated {
		id := fmt.Sprint(i)
		open(id)
		claim(id, "J", time.Hour)
		apply(event.Event{Type: event.LotCancelled, Lot: id})
	}
	open("new")
	expect("old new|||")
	claim("new", "J2", time.Hour)
	claim("old", "J", time.Second)
	expect("|old new|old new|old")
	apply(event.Event{Type: event.TestExpired, Lot: "old", Test: 1, Attempt: 1, Jig: "J"})
	expect("old|new|new|")
}

func TestLotsStoredWithoutTheOrdersAreEntered(t *testing.T) {
	b := openBench(t, Options{})
	for _, id := range []string{"b", "elsewhere", "a"} {
		b.apply(arrival(id, "x", 3))
		b.apply(arrival(id, "y", 3))
	}
	b.ok(b.Commit())
	b.ok(b.store.db.DeleteRange([]byte{keyOrder}, []byte{keyOrder + 1}, nil))
	b.ok(b.IndexOpenTests(func(id string) bool { return id != "elsewhere" }))
	if got := b.inOrder(Unclaimed) + b.inOrder(Unclaimable); got != "b a" {
		t.Errorf("got %q", got)
	}
}
