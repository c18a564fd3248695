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

// A lot whose jig answers quickly keeps its place, also across an eviction, and leaves no key behind.
func TestALotMovesInTheOrderOnlyPastItsSlack(t *testing.T) {
	for _, cacheBytes := range []int{0, 1} {
		b, began := openBench(t, Options{CacheBytes: cacheBytes}), time.Unix(1000, 0)
		apply := func(after time.Duration, e event.Event) {
			l, err := b.Lot(e.Lot)
			b.ok(err)
			_, _, err = l.Apply(&e, lot.Origin{Rules: event.NewestRules, Seen: began.Add(after)}, nil)
			b.ok(err)
			b.ok(b.Commit())
		}
		for i := range 7 {
			apply(0, arrival("L", fmt.Sprint(i), 99))
		}
		for i, c := range []struct{ answered, place time.Duration }{{40, 0}, {100, 0}, {101, 101}, {150, 101}, {90, 90}} {
			apply(c.answered*time.Millisecond, event.Event{Type: event.TestCompleted, Lot: "L", A: "0", B: fmt.Sprint(i + 1), ASays: event.Good, BSays: event.Good})
			var places []time.Duration
			b.visited(func(v *View, _ LotVisitor) error {
				return v.InOrder(Unclaimed, 0, time.Time{}, func(at time.Time, _ string, _ *lot.Lot) (bool, error) {
					places = append(places, at.Sub(began)/time.Millisecond)
					return true, nil
				})
			})
			if len(places) != 1 || places[0] != c.place {
				t.Errorf("after an answer at %d ms the lot is at %d, want %d", c.answered, places, c.place)
			}
		}
		apply(0, event.Event{Type: event.LotCancelled, Lot: "L"})
		if left := b.inOrder(Unclaimed); left != "" {
			t.Errorf("%s is still in the order", left)
		}
	}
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
