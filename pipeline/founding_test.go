package pipeline_test

import (
	"context"
	"reflect"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// rebuildsPurged checks that an empty folder, alone, publishes to a purged output what that held.
func (l *line) rebuildsPurged() {
	l.t.Helper()
	want, end := l.out.Messages(), l.in.End()
	l.out.Purge(0)
	l.startNew().stop()
	if got := l.out.Messages(); !reflect.DeepEqual(got, want) || l.in.End() != end {
		l.t.Errorf("the rebuild appended %d markers, and gave\n%+v, want\n%+v", l.in.End()-end, got, want)
	}
}

// mute is a sink that can be read, and stores nothing.
type mute struct{ pipeline.Sink }

func (mute) Publish(context.Context, []pipeline.Message) ([]pipeline.Mark, error) {
	return nil, errDown
}

// foundUnpublished has an instance found the log, and stop before it has published.
func (l *line) foundUnpublished() *machine {
	m := settled(newMachine(l.t, pipeline.Options{Source: l.in, Sink: mute{l.out.Sink(0)}, Upgrader: l}).start())
	m.stop()
	return m
}

func TestALogThatNobodyHasDecidedFollowsTheNewestRulesFromItsFirstEvent(t *testing.T) {
	bubbles(t, map[string]func(*line) []*machine{
		"one instance": func(l *line) []*machine { return []*machine{l.startNew()} },
		"two at once": func(l *line) []*machine {
			l.gate.set(errDown) // Both find no marker, and are then held up.
			a, b := l.startNew(), l.startNew()
			a.hasProblem("under which rules the input begins")
			holds(l.t, l.out, 1, 0)
			l.gate.set(nil)
			return []*machine{a, settled(b)}
		},
		"after a crash, on its folder": func(l *line) []*machine { return []*machine{l.upgrade(l.foundUnpublished())} },
		"after a crash, on a new folder": func(l *line) []*machine {
			l.foundUnpublished()
			return []*machine{l.startNew()}
		},
		"with another's message in the output": func(l *line) []*machine {
			l.out.WriteForeign(0)
			return []*machine{l.startNew()}
		},
		"after an older instance that read nothing": func(l *line) []*machine {
			l.older.Store(true)
			m := l.startNew()
			m.hasProblem("waiting for the other one")
			l.older.Store(false)
			return []*machine{settled(m)}
		},
	}, func(t *testing.T, start func(*line) []*machine) {
		l := newLine(t)
		l.sendProbe()
		machines := start(l)
		l.probed(event.NewestRules, l.out.Messages())
		l.probe(event.NewestRules)
		for _, m := range machines {
			m.hasProblem("")
			m.stop()
		}
		l.rebuildsPurged()
		l.rebuilds()

		// So does a copy of the log.
		in, out := l.in.Copy(), faultsim.NewStream()
		in.Finish()
		if _, err := pipeline.Replay(t.Context(), pipeline.ReplayOptions{Source: in, Sink: out.Sink(0), Rules: event.Rules1}); err != nil ||
			!reflect.DeepEqual(out.Messages(), l.out.Messages()) {
			t.Errorf("a replay gives %+v, %v", out.Messages(), err)
		}
	})
}

func TestALogThatAnEarlierReleaseMayHaveDecidedKeepsItsRules(t *testing.T) {
	bubbles(t, map[string]func(*line) *machine{
		"it published": func(l *line) *machine {
			l.startOld().stop()
			return l.startNew()
		},
		"it published, and the output was purged": func(l *line) *machine {
			l.startOld().stop()
			l.out.Purge(0)
			return l.startNew()
		},
		"it only marked the log": func(l *line) *machine {
			l.mark("2")
			return l.startNew()
		},
		"it only has a folder": func(l *line) *machine {
			old := settled(startHome(l.t, l.in, faultsim.NewStream()))
			return l.upgrade(old)
		},
		"it runs, and is frozen": func(l *line) *machine {
			l.older.Store(true)
			m := settled(settled(l.startNew()))
			m.hasProblem("")
			l.older.Store(false)
			return settled(m)
		},
		"it published after the log was founded": func(l *line) *machine {
			founder := l.foundUnpublished()
			old := settled(startHome(l.t, markerless{Source: l.in}, l.out))
			old.stop()
			_ = l.upgrade(founder).fails("other events there", "an empty folder")
			return l.startNew()
		},
		"it published the events before the founding marker, and is upgraded": func(l *line) *machine {
			before := l.in.Copy()
			l.foundUnpublished()
			return l.upgrade(settled(startHome(l.t, before, l.out)))
		},
	}, func(t *testing.T, start func(*line) *machine) {
		l := newLine(t)
		l.sendProbe()
		m := start(l)
		l.probed(event.Rules1, l.out.Messages())
		l.probe(event.NewestRules)
		m.stop()
		l.rebuildsPurged()
	})
}

func TestTheFirstShardToBeginSpeaksForAll(t *testing.T) {
	type story struct {
		rules  event.Rules
		purged bool
	}
	bubbles(t, map[string]story{
		"the first release began it":                           {event.Rules1, false},
		"the first release began it, and the output is purged": {event.Rules1, true},
		"this one did":                           {event.NewestRules, false},
		"this one did, and the output is purged": {event.NewestRules, true},
	}, func(t *testing.T, s story) {
		l := newLine(t)
		l.out, l.logs = faultsim.NewTopic(1), append(l.logs, faultsim.NewLog("IN 1", false))
		for shard, in := range l.logs {
			id := "P"
			for pipeline.Partition(id, 2) != shard {
				id += "x"
			}
			in.Append(`{"type":"chip.arrived","lot":"` + id + `","chip":"x","size":"1.000"}`)
			o := pipeline.Options{Source: in, Sink: l.out.Sink(shard), Appender: l, Index: shard, Shards: 2, Upgrader: l}
			if shard == 0 && s.rules == event.Rules1 {
				o.Upgrader = nil
			}
			before := len(l.out.Messages())
			settled(newMachine(t, o).start())
			if l.probed(s.rules, l.out.Messages()[before:]); s.purged {
				l.out.Purge(0)
			}
		}
	})
}
