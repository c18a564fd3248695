package pipeline_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// site is a factory's log, and what its bridges share.
type site struct {
	t        *testing.T
	log      *faultsim.Log
	home     *faultsim.Log
	bookmark faultsim.Bookmark
}

func newSite(t *testing.T, values ...string) *site {
	s := &site{t: t, log: faultsim.NewLog("SITE", true), home: faultsim.NewLog("IN", true)}
	s.log.Append(values...)
	return s
}

// copier is a Mapper that changes nothing.
type copier struct{}

func (copier) Map(r pipeline.Record, _ pipeline.Memory) ([]pipeline.Message, error) {
	return []pipeline.Message{{Body: r.Value}}, nil
}

// siteLink is one bridge's way to the input and to the bookmark.
type siteLink struct {
	*site
	appends, notes gate
}

func (l *siteLink) Append(ctx context.Context, messages []pipeline.Message) error {
	if err := l.appends.get(); err != nil {
		return err
	}
	return faultsim.Input{l.home}.Append(ctx, messages)
}

func (l *siteLink) Load(ctx context.Context) (pipeline.Progress, error) { return l.bookmark.Load(ctx) }

func (l *siteLink) Store(ctx context.Context, p pipeline.Progress) error {
	if err := l.notes.get(); err != nil {
		return err
	}
	return l.bookmark.Store(ctx, p)
}

func (s *site) startBridge(name string, owns func() bool) (*machine, *siteLink) {
	link := &siteLink{site: s}
	m := startForwarding(s.t, pipeline.ForwardingOptions{
		Source: s.log, Mapper: copier{}, Tolerant: true, Appender: link, AppendLimit: 1,
		Runtime: pipeline.Runtime{Bookmark: link, Instance: name, Owns: owns},
	})
	pass(time.Second)
	return m, link
}

func (s *site) forwarded(want string) {
	s.t.Helper()
	pass(20 * time.Second)
	if got := s.home.Values(); !slices.Equal(got, strings.Fields(want)) {
		s.t.Errorf("forwarded %v, want %s", got, want)
	}
}

func TestATolerantShardWarnsAndReadsOn(t *testing.T) {
	type change struct {
		do   func(*faultsim.Log)
		want string
	}
	bubbles(t, map[string]change{
		"created again": {func(l *faultsim.Log) { l.Recreate(); l.Append("d") }, "a b c d z"},
		"rewound":       {func(l *faultsim.Log) { l.Rewind(2); l.Append("d") }, "a b c a d z"},
		"expired":       {func(l *faultsim.Log) { l.Append("d", "e"); l.Expire(5) }, "a b c e z"},
		"with a hole":   {func(l *faultsim.Log) { l.Append("d", "e", "f"); l.Drop(5) }, "a b c d f z"},
	}, func(t *testing.T, c change) {
		s := newSite(t, "a", "b", "c")
		m, _ := s.startBridge("A", nil)
		m.stop()
		c.do(s.log)
		m.start()
		pass(20 * time.Second)
		s.log.Append("z")
		s.forwarded(c.want)
		m.hasProblem("")
		if n := m.said("not forwarded"); n != 1 {
			t.Errorf("%d warnings, want one", n)
		}
	})
}

func TestMessagesFromAnOldLogDoNotHideThoseOfTheNewOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "a", "b", "c")
		_, link := s.startBridge("A", nil)
		link.appends.set(errDown)
		s.log.Append("d", "e")
		pass(time.Second)
		s.log.Recreate()
		s.log.Append("x", "y")
		pass(20 * time.Second)
		link.appends.set(nil)
		s.forwarded("a b c d e x y")
	})
}

func TestARewindIsRememberedUntilTheBookmarkHasFollowedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "a", "b", "c", "d")
		m, link := s.startBridge("A", nil)
		link.notes.set(errDown)
		s.log.Rewind(1)
		pass(20 * time.Second)
		m.stop()
		link.notes.set(nil)
		m.start()
		pass(time.Second)
		s.log.Append("x", "y")
		s.forwarded("a b c d x y")
	})
}

func TestForwardingPassesToAnotherInstance(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "a", "b")
		a, link := s.startBridge("A", nil)
		b, _ := s.startBridge("B", nil)
		s.log.Append("c")
		s.forwarded("a b c")
		if status := b.shard.Status(); status.Role != pipeline.Standby || status.Outbox != 0 {
			t.Errorf("the second instance has %+v", status)
		}

		link.appends.set(errDown)
		link.notes.set(errDown)
		s.log.Append("d")
		s.forwarded("a b c d")

		link.appends.set(nil)
		link.notes.set(nil)
		s.log.Append("e")
		s.forwarded("a b c d e")
		if a, b := a.shard.Status(), b.shard.Status(); a.Role != pipeline.Standby || a.Outbox != 0 || b.Role != pipeline.Active {
			t.Errorf("the instances have %+v and %+v", a, b)
		}
	})
}

func TestAnOwnerRepairsABookmarkThatWasPutBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "a", "b", "c")
		s.startBridge("A", func() bool { return true })
		if err := s.bookmark.Store(t.Context(), pipeline.Progress{Log: "first", Next: 2, Owner: "a former owner"}); err != nil {
			t.Fatal(err)
		}
		standby, _ := s.startBridge("B", func() bool { return false })
		s.forwarded("a b c")
		if status := standby.shard.Status(); status.Outbox != 0 {
			t.Errorf("the standby has %+v", status)
		}
	})
}

// picky stores messages until it meets one that it refuses.
type picky struct{ home *faultsim.Log }

func (p picky) Append(_ context.Context, messages []pipeline.Message) error {
	for _, m := range messages {
		if string(m.Body) == "refused" {
			return errDown
		}
		p.home.Append(string(m.Body))
	}
	return nil
}

func TestARefusedMessageDoesNotRepeatThoseBeforeItForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const before = 100
		s := newSite(t, append(slices.Repeat([]string{"fine"}, before), "refused", "later")...)
		m := startForwarding(t, pipeline.ForwardingOptions{Source: s.log, Mapper: copier{}, Appender: picky{s.home}})
		pass(time.Hour)
		m.hasProblem("cannot forward")
		if got := s.home.Values(); len(got) < before || len(got) > 3*before || slices.Contains(got, "later") {
			t.Errorf("%d messages were sent for %d", len(got), before)
		}
	})
}
