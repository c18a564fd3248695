package pipeline_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

func TestAChangedInputStopsTheShard(t *testing.T) {
	type change struct {
		do      func(in *faultsim.Log)
		says    string
		running bool // a running shard would have read the records before they went
		sparse  bool
	}
	// The log holds offsets 1 to 10 when it is changed, or 0 to 9 if it is sparse.
	rewindAndRefill := func(in *faultsim.Log) { in.Rewind(6); in.Append(soloLots(21, 30)...) }
	cases := map[string]change{
		"deleted":              {do: func(in *faultsim.Log) { in.SetAbsent(true) }, says: "deleted", running: true},
		"created again":        {do: func(in *faultsim.Log) { in.Recreate(); in.Append(soloLots(21, 40)...) }, says: "created again", running: true},
		"rewound":              {do: func(in *faultsim.Log) { in.Rewind(6) }, says: "ends before 6", running: true},
		"rewound and refilled": {do: rewindAndRefill, says: "another one there", running: true},
		"rewound, and refilled with a marker": {
			do:   func(in *faultsim.Log) { in.Rewind(9); in.Skip(); in.Append(soloLots(21, 30)...) },
			says: "none there", sparse: true, running: true,
		},
		"expired": {do: func(in *faultsim.Log) { in.Append(soloLots(11, 20)...); in.Expire(13) }, says: "begins at 13"},
		"with a hole": {
			do:   func(in *faultsim.Log) { in.Append(soloLots(11, 20)...); in.Drop(11) },
			says: "expected position 11, but found 12",
		},
	}
	bubbles(t, cases, func(t *testing.T, c change) {
		for _, running := range []bool{false, c.running} {
			in, out := faultsim.NewLog("stream IN", !c.sparse), faultsim.NewStream()
			// The record that is read again, and the hole, come in different batches.
			in.Limit = func() int { return 1 }
			in.Append(soloLots(1, 10)...)
			m := startHome(t, in, out)
			pass(time.Second)
			if !running {
				m.stop()
			}
			if c.do(in); !running {
				m.start()
			}
			if err := m.fails("stream IN", "expected", c.says); !errors.Is(err, pipeline.ErrLogChanged) {
				t.Errorf("%v is not ErrLogChanged", err)
			}
			_ = m.start().fails(c.says) // Starting again is no way out.
			holds(t, out, 1, 10)
		}
	})
}

func TestAHoleThatOpensWhileReadingStopsTheShard(t *testing.T) {
	bubbles(t, map[string]bool{"dense": true, "sparse": false}, func(t *testing.T, dense bool) {
		in, out, hold := faultsim.NewLog("IN", dense), faultsim.NewStream(), &gate{err: errDown}
		in.Limit = func() int { return 1 }
		in.Append(soloLots(1, 40)...)
		m := newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0), Runtime: pipeline.Runtime{Hold: hold.get}}).start()
		in.Expire(30)
		hold.set(nil)
		_ = m.fails("expired")
		if n := len(out.Messages()); n > 5 {
			t.Errorf("%d decisions were published, so some came from beyond the hole", n)
		}
	})
}

func TestAnEmptyFolderNeedsTheWholeLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(soloLots(1, 10)...)
		in.Expire(4)
		_ = startHome(t, in, out).fails("reach back to position 1", "begins at 4")
		holds(t, out, 1, 0)
	})
}

func TestHarmlessChangesOfTheInputStopNothing(t *testing.T) {
	bubbles(t, map[string]func(*faultsim.Log){
		"all that was read has expired": func(in *faultsim.Log) { in.Expire(11) },
		"the last record was deleted":   func(in *faultsim.Log) { in.Drop(10) },
		"nothing":                       func(*faultsim.Log) {},
	}, func(t *testing.T, change func(*faultsim.Log)) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(soloLots(1, 10)...)
		m := startHome(t, in, out)
		change(in)
		for range 3 { // A broker that is starting up denies the log for a moment.
			in.SetAbsent(true)
			pass(time.Second)
			in.SetAbsent(false)
			pass(10 * time.Second)
			in.Append(`[]`)
		}
		m.hasProblem("")
		before := len(out.Messages())
		in.Append(soloLots(11, 12)...)
		pass(time.Second)
		holds(t, out, 1, before+2)
	})
}

func TestAnOutputFromAnotherHistoryStopsTheShard(t *testing.T) {
	type history struct {
		events []string
		says   string
	}
	bubbles(t, map[string]history{
		"other events":    {soloLots(21, 40), "other events there"},
		"fewer decisions": {append(make([]string, 9), soloLots(21, 22)...), "fewer decisions"},
		"a shorter log":   {soloLots(1, 4), "ends before 5"},
	}, func(t *testing.T, h history) {
		in, other, out := faultsim.NewLog("IN", true), faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(soloLots(1, 10)...)
		startHome(t, in, out).stop()
		other.Append(h.events...)
		if err := startHome(t, other, out).fails("message 10", h.says); !errors.Is(err, pipeline.ErrLogChanged) {
			t.Errorf("%v is not ErrLogChanged", err)
		}
		holds(t, out, 1, 10)
	})
}

func TestAnOutageShowsInTheStatusAndDoesNotFloodTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, broker := faultsim.NewLog("IN", true), faultsim.NewStream(), &gate{err: errDown}
		in.Append(soloLots(1, 10)...)
		m := newMachine(t, pipeline.Options{Source: gatedSource{in, broker}, Sink: gatedSink{out.Sink(0), broker}}).start()
		pass(10 * time.Minute)
		m.hasProblem("cannot read the input: connection refused")
		m.hasProblem("cannot publish: connection refused")
		if n := m.said("cannot read the input"); n < 2 || n > 21 {
			t.Errorf("%d log lines in ten minutes, want about two a minute", n)
		}
		broker.set(nil)
		pass(5 * time.Second)
		m.hasProblem("")
		holds(t, out, 1, 10)
		if n := m.said("msg=recovered"); n != 2 {
			t.Errorf("%d recoveries were logged, want 2", n)
		}
	})
}

// unreadable is a log that can be opened but not read, as without a permission.
type unreadable struct{ pipeline.Source }

func (unreadable) Open(context.Context, uint64) (pipeline.Reader, error) { return unreadable{}, nil }
func (unreadable) Read(context.Context) (pipeline.Batch, error)          { return pipeline.Batch{}, errDown }
func (unreadable) Close() error                                          { return nil }

func TestALogThatOpensButCannotBeReadHasNotRecovered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := faultsim.NewLog("IN", true)
		in.Append(soloLots(1, 1)...)
		m := startHome(t, unreadable{in}, faultsim.NewStream())
		pass(time.Minute)
		m.hasProblem("cannot read the input")
		if n := m.said("msg=recovered"); n != 0 {
			t.Errorf("%d recoveries were logged", n)
		}
	})
}
