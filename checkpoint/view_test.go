package checkpoint

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/spelling"
	"example.com/bcestream/internal/lot"
)

func TestListingAndFindingLots(t *testing.T) {
	b := openBench(t, Options{CacheBytes: 1})
	for _, e := range []event.Event{
		arrival("waits", "x", 3),
		arrival("early", "x", 1),
		arrival("tests", "x", 3), arrival("tests", "xy", 3),
		arrival("archived", "x", 1), {Type: event.LotArchived, Lot: "archived"},
		arrival("late", "z", 1),
	} {
		b.apply(e)
		b.ok(b.Commit())
	}
	_, err := b.Lot("asked for, never opened")
	b.ok(err)
	b.ok(b.Commit())
	view := b.store.View()
	defer view.Close()
	b.addLots(0, 5) // The view does not move.

	is := func(want string) func([]string, error) {
		return func(got []string, err error) {
			t.Helper()
			if err != nil || !slices.Equal(got, strings.Fields(want)) {
				t.Errorf("got %v and error %v, want %s", got, err, want)
			}
		}
	}
	inPages := func(tag lot.Tag) (all []string, err error) {
		for page := uint64(0); ; {
			var ids []string
			if ids, page, err = view.Search(lot.Filter{AllOf: []lot.Tag{tag}}, page, 2); page == 0 || len(ids) != 2 {
				return append(all, ids...), err
			}
			all = append(all, ids...)
		}
	}
	is("late archived tests early waits")(inPages(lot.TagAll))
	is("late archived early")(inPages(lot.Tag(lot.Certified)))
	is("tests")(inPages(lot.Tag(lot.Testing)))
	is("waits")(inPages(lot.Tag(lot.Waiting)))
	is("archived")(inPages(lot.TagArchived))
	is("")(inPages(lot.TagDisputed))

	// These two states share a list.
	open, next, err := view.Search(lot.Filter{AnyOf: []lot.Tag{lot.Tag(lot.Testing), lot.Tag(lot.Waiting)}, Effort: 2}, 0, 9)
	if is("tests waits")(open, err); next != 0 {
		t.Errorf("the open lots go on at %d", next)
	}

	is("tests early waits")(view.LotsOf("x", 10))
	is("tests early")(view.LotsOf("x", 2))
	is("tests")(view.LotsOf("xy", 10))
	is("")(view.LotsOf("y", 10))

	is("early late")(view.Ended("0", time.Unix(100, 0), 10))
	is("early")(view.Ended("0", time.Unix(7, 0), 10))
	is("")(view.Ended("another shard", time.Unix(100, 0), 10))

	if l, err := view.Lot("L0"); l != nil || err != nil {
		t.Errorf("a lot newer than the view: %v, %v", l, err)
	}
	if c := b.store.Counts(); c[lot.TagAll] != 10 || c[lot.Waiting] != 6 || c[lot.Testing] != 1 || c[lot.Certified] != 3 || c[lot.TagArchived] != 1 {
		t.Errorf("counts %v", c)
	}
}

func TestAskedLoadsOnlyTheLotsThatMayBeDue(t *testing.T) {
	b := openBench(t, Options{CacheBytes: 1})
	at := func(second uint64, events ...event.Event) {
		for _, e := range events {
			b.Next = second - 1
			b.apply(e)
			b.ok(b.Commit())
		}
	}
	agree := func(id, chip string) event.Event {
		return event.Event{Type: event.TestCompleted, Lot: id, A: "a", B: chip, ASays: event.Good, BSays: event.Good}
	}
	for _, id := range []string{"stuck", "answered", "reported", "busy", "slow"} {
		at(100, arrival(id, "a", 9), arrival(id, "b", 9))
	}
	at(101, agree("answered", "b"), event.Event{Type: event.TestWaited, Lot: "reported", Test: 1, Attempt: 1})
	at(105, arrival("busy", "c", 9), agree("busy", "b"))
	at(200, arrival("slow", "c", 9), agree("slow", "b"))

	view := b.store.View()
	defer view.Close()
	for _, c := range []struct {
		before, rest int64
		want         string
	}{{99, 100, ""}, {100, 200, "stuck busy"}, {200, time.Time{}.Unix(), "stuck busy slow"}} {
		var got []string
		rest, err := view.Asked(time.Unix(c.before, 0), func(id string, _ *lot.Lot) error {
			got = append(got, id)
			return nil
		})
		if err != nil || rest.Unix() != c.rest || !slices.Equal(got, strings.Fields(c.want)) {
			t.Errorf("before second %d: %v, the rest from %d, error %v", c.before, got, rest.Unix(), err)
		}
	}
}

func TestAChipIsNotFoundByItsAlias(t *testing.T) {
	store, err := Open(t.TempDir(), Options{Scratch: true})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	shard, err := store.Shard("0")
	if err != nil {
		t.Fatal(err)
	}
	defer shard.Close()
	l, err := shard.Lot("L")
	if err == nil {
		_, _, err = l.Apply(new(arrival("L", "Ab", 3)), lot.Origin{Rules: event.NewestRules}, nil)
	}
	if err := errors.Join(err, shard.Commit()); err != nil {
		t.Fatal(err)
	}
	view := store.View()
	defer view.Close()
	for chip, want := range map[string]int{"Ab": 1, "\x00" + spelling.Fold("Ab"): 0, "": 0} {
		if ids, err := view.LotsOf(chip, 9); err != nil || len(ids) != want {
			t.Errorf("%q is in %v, %v", chip, ids, err)
		}
	}
}
