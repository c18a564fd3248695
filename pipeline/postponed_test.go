package pipeline_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/pipeline"
)

// byLot is a Mapper for which a record's first letter is its lot.
type byLot struct{}

func (byLot) Map(r pipeline.Record, _ pipeline.Memory) ([]pipeline.Message, error) {
	return []pipeline.Message{{Lot: string(r.Value[:1]), Body: r.Value}}, nil
}

// choosy postpones each message that ends in "?" while its gate is shut, and marks late ones with "*".
type choosy struct {
	*siteLink
	shut *gate
}

func (c choosy) Append(_ context.Context, messages []pipeline.Message) error {
	postponed, stuck := &pipeline.Postponed{Cause: c.shut.get()}, map[string]bool{}
	for i, m := range messages {
		switch {
		case stuck[m.Lot] || postponed.Cause != nil && strings.HasSuffix(string(m.Body), "?"):
			postponed.Indexes, stuck[m.Lot] = append(postponed.Indexes, i), true
		case m.Late:
			c.home.Append(string(m.Body) + "*")
		default:
			c.home.Append(string(m.Body))
		}
	}
	if len(stuck) == 0 {
		return nil
	}
	return postponed
}

func (s *site) startChoosy(name string, shut *gate) *machine {
	link := choosy{&siteLink{site: s}, shut}
	m := startForwarding(s.t, pipeline.ForwardingOptions{
		Source: s.log, Mapper: byLot{}, Appender: link, Tolerant: true, ReadAhead: true,
		Runtime: pipeline.Runtime{Bookmark: link, Instance: name, MaxOutbox: 4},
	})
	pass(time.Second)
	return m
}

func TestAPostponedMessageHoldsUpOnlyItsLot(t *testing.T) {
	type fault struct {
		do   func(*site, *machine, *gate)
		want string
	}
	const passed = "a1 b1 b2 c1 c2 c3 c4 c5 "
	bubbles(t, map[string]fault{
		"none":              {func(*site, *machine, *gate) {}, "a2?* a3* a4*"},
		"a restart":         {func(_ *site, m *machine, _ *gate) { m.stop(); m.start() }, "a2?* a3* a4*"},
		"a log that is new": {func(s *site, _ *machine, _ *gate) { s.log.Recreate(); s.log.Append("a5") }, "a2?* a3* a4* a5*"},
	}, func(t *testing.T, f fault) {
		s, shut := newSite(t, "a1", "a2?", "b1", "a3", "b2"), &gate{}
		shut.set(errDown)
		m := s.startChoosy("A", shut)
		s.log.Append("c1", "c2", "a4", "c3", "c4", "c5")
		s.forwarded(passed)
		if m.hasProblem("postponed: 3"); m.shard.Status().Outbox != 3 {
			t.Errorf("%+v", m.shard.Status())
		}
		f.do(s, m, shut)
		s.forwarded(passed)
		shut.set(nil)
		s.forwarded(passed + f.want)
		m.hasProblem("")
	})
}

func TestATakeoverLosesNoPostponedMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, shut := newSite(t, "a1", "a2?", "b1"), &gate{}
		shut.set(errDown)
		first := s.startChoosy("A", shut)
		s.startChoosy("B", &gate{})
		s.forwarded("a1 b1")
		first.stop()
		s.forwarded("a1 b1 a2?* b1*")
		shut.set(nil)
		first.start()
		if s.forwarded("a1 b1 a2?* b1*"); first.shard.Status().Outbox != 0 {
			t.Errorf("%+v", first.shard.Status())
		}
	})
}

func TestWhatIsPostponedIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const most = 10_000
		s, shut := newSite(t, append(slices.Repeat([]string{"a?"}, most), "b")...), &gate{}
		shut.set(errDown)
		m := s.startChoosy("A", shut)
		s.forwarded("")
		m.hasProblem("10000 of at most 10000")
		shut.set(nil)
		s.forwarded(strings.Repeat("a?* ", most) + "b")
	})
}
