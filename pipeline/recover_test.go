package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/faultsim"
	"example.com/bcestream/pipeline"
)

// onStore opens the folder of a machine that is not running.
func (m *machine) onStore(use func(*checkpoint.Store) error) {
	m.t.Helper()
	store, err := checkpoint.Open("data", m.store)
	if err == nil {
		err = errors.Join(use(store), store.Close())
	}
	if err != nil {
		m.t.Fatal(err)
	}
}

// recover recovers the folder of a machine that is not running.
func (m *machine) recover(out *faultsim.Output, options pipeline.RecoverOptions) (result pipeline.RecoverResult) {
	m.t.Helper()
	m.onStore(func(store *checkpoint.Store) (err error) {
		m.options.Store = store
		options.Shards = []pipeline.Options{m.options}
		if options.Output, err = out.Decisions(m.t.Context()); err == nil {
			result, err = pipeline.Recover(m.t.Context(), options)
		}
		return err
	})
	return result
}

// The data folder is lost, and both logs have expired past a lot's first decision.
func TestRecoverReusesNoIDThatHasExpiredFromTheOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		for chip := range 3 {
			in.Append(fmt.Sprintf(`{"type":"chip.arrived","lot":"old","chip":"x%d","size":7}`, chip))
		}
		m := startHome(t, in, out)
		pass(time.Second)
		holds(t, out, 1, 1) // old/1
		out.Purge(0)
		in.Append(soloLots(1, 2)...)
		pass(time.Second)
		m.stop()
		in.Expire(3)

		m = newMachine(t, pipeline.Options{Source: in, Sink: out.Sink(0)})
		if result := m.recover(out, pipeline.RecoverOptions{Reason: "expired"}); fmt.Sprint(result.Failed) != "[old]" {
			t.Fatalf("Recover = %+v", result)
		}
		m.start()
		pass(time.Second)
		holds(t, out, 2, 4)
		d, err := event.ParseDecision(out.Messages()[2].Body)
		if err != nil || d.Lot != "old" || d.Reason != event.HistoryLost || d.Seq != 4 {
			t.Errorf("the last decision is %+v, %v", d, err)
		}
	})
}

// A bridge's log is created again, and another bridge has unread messages.
func TestRecoverSkipsOnlyTheBridgeWhoseLogChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		changed, intact := faultsim.NewLog("CHANGED", true), faultsim.NewLog("INTACT", true)
		store, err := checkpoint.Open("data", newMachine(t, pipeline.Options{}).store)
		if err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		home := pipeline.Options{Name: "0", Store: store, Source: in, Sink: out.Sink(0)}
		bridges := []pipeline.ForwardingOptions{
			{Name: "changed", Store: store, Source: changed, Mapper: copier{}, Appender: faultsim.Input{in}},
			{Name: "intact", Store: store, Source: intact, Mapper: copier{}, Appender: faultsim.Input{in}},
		}
		run := func() {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			var all errgroup.Group
			start := func(shard *pipeline.Shard, err error) {
				if err != nil {
					t.Fatal(err)
				}
				all.Go(func() error { return shard.Run(ctx) })
			}
			start(pipeline.NewShard(home))
			for _, o := range bridges {
				start(pipeline.NewForwardingShard(o))
			}
			if err := all.Wait(); err != nil {
				t.Fatal(err)
			}
		}
		arrival := func(lot string, size int) string {
			return fmt.Sprintf(`{"type":"chip.arrived","lot":%q,"chip":"x","size":%d}`, lot, size)
		}
		changed.Append(arrival("open", 3))
		run()
		changed.Recreate()
		changed.Append(arrival("torn", 1))
		intact.Append(arrival("unread", 1))

		output, _ := out.Decisions(t.Context())
		result, err := pipeline.Recover(t.Context(), pipeline.RecoverOptions{
			Shards: []pipeline.Options{home}, Bridges: bridges, Output: output, Reason: "new topic",
		})
		if err != nil || fmt.Sprint(result.Failed) != "[open torn]" {
			t.Fatalf("Recover = %+v, %v", result, err)
		}
		run()
		changed.Append(arrival("later", 1))
		run()
		var got []string
		for _, m := range out.Messages() {
			got = append(got, m.Lot+" "+string(m.Type))
		}
		if want := "[open lot.failed torn lot.failed unread chip.certified later chip.certified]"; fmt.Sprint(got) != want {
			t.Errorf("the output is %v, want %s", got, want)
		}
	})
}

// The data folder is lost, and the input has expired in part. The output shows a certificate.
func TestRecoverFailsNoLotThatWasContradictedAfterItsCertificate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := faultsim.NewLog("IN", true), faultsim.NewStream()
		in.Append(`{"type":"chip.arrived","lot":"L","chip":"x1","size":3}`, `{"type":"chip.arrived","lot":"L","chip":"x2"}`,
			`{"type":"test.completed","lot":"L","a":"x1","b":"x2","a_says":"good","b_says":"good"}`,
			`{"type":"test.completed","lot":"L","a":"x1","b":"x3","a_says":"good","b_says":"bad"}`)
		options := pipeline.Options{Source: in, Sink: out.Sink(0), Rules: event.Rules2}
		m := newMachine(t, options).start()
		pass(time.Second)
		m.stop()
		if holds(t, out, 1, 3); out.Messages()[2].Type != event.ResultContradicted {
			t.Fatalf("the output is %v", out.Messages())
		}
		in.Expire(3)

		if result := newMachine(t, options).recover(out, pipeline.RecoverOptions{Reason: "expired"}); result.Found == nil || len(result.Failed) > 0 {
			t.Errorf("Recover = %+v", result)
		}
	})
}
