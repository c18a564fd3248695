package line

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// stage is a bus on which the test plays the service, so that it can misbehave
// as the real one must not. The tests in e2e run the line against the real one.
type stage struct {
	down   atomic.Bool
	events chan event.Event
	output chan pipeline.Record
}

var errDown = errors.New("connection refused")

func (s *stage) Prepare(context.Context, int) (broker.Layout, error) {
	if s.down.Load() {
		return broker.Layout{}, errDown
	}
	return broker.Layout{Shards: 1}, nil
}

func (s *stage) Append(_ context.Context, messages []pipeline.Message) error {
	if s.down.Load() {
		return errDown
	}
	for _, m := range messages {
		for item := range event.Decode(m.Body, nil) {
			s.events <- item.Event
		}
	}
	return nil
}

func (s *stage) Decisions(context.Context) ([]pipeline.Source, error) {
	return []pipeline.Source{s}, nil
}
func (s *stage) Extent(context.Context) (pipeline.Extent, error)       { return pipeline.Extent{}, nil }
func (s *stage) Open(context.Context, uint64) (pipeline.Reader, error) { return s, nil }
func (s *stage) Close() error                                          { return nil }

func (s *stage) Read(ctx context.Context) (pipeline.Batch, error) {
	select {
	case record := <-s.output:
		return pipeline.Batch{Records: []pipeline.Record{record}}, nil
	case <-ctx.Done():
		return pipeline.Batch{}, ctx.Err()
	}
}

func (s *stage) decide(lot string, seq uint64, d event.Decision) {
	d.Lot, d.Seq = lot, seq
	s.output <- pipeline.Record{Value: event.AppendDecision(nil, &d, event.Envelope{Source: "/streamer/chips"})}
	synctest.Wait()
}

// taken returns the events of one type that have arrived since the last call.
func (s *stage) taken(kind event.Type) (events []event.Event) {
	for len(s.events) > 0 {
		if e := <-s.events; e.Type == kind {
			events = append(events, e)
		}
	}
	return events
}

func connect(t *testing.T) (*stage, *Line) {
	s := &stage{events: make(chan event.Event, 1000), output: make(chan pipeline.Record, 100)}
	l, err := Connect(t.Context(), s, func(error) {})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return s, l
}

func begin(t *testing.T, l *Line, lot Lot) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := l.Play(t.Context(), lot)
		done <- err
	}()
	synctest.Wait()
	return done
}

func TestARepeatIsCountedAndNotAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, l := connect(t)
		begin(t, l, fiveChips())
		s.decide("L", 1, request(1, 1, "x1", "x4"))
		s.decide("L", 1, request(1, 1, "x1", "x4"))
		s.decide("another line's", 9, request(1, 1, "y1", "y2"))
		if results := s.taken(event.TestCompleted); len(results) != 1 || results[0].ASays != event.Bad {
			t.Errorf("results: %+v", results)
		}
		if got, want := l.Traffic(), (Traffic{Events: 6, Decisions: 1, Repeats: 1}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestBreachesOfDelivery(t *testing.T) {
	for want, breach := range map[string]func(*stage){
		"seq 2 came where 1 was due": func(s *stage) { s.decide("L", 2, certified("x1")) },
		"seq 1 came again, changed": func(s *stage) {
			s.decide("L", 1, certified("x1"))
			s.decide("L", 1, certified("x2"))
		},
		"already ended": func(s *stage) {
			s.decide("L", 1, certified("x1"))
			s.decide("L", 2, certified("x2"))
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, l := connect(t)
			lot := fiveChips()
			lot.Settings.Grade = event.Some(false)
			begin(t, l, lot)
			breach(s)
			if err := l.Flush(t.Context()); !errors.Is(err, ErrWrong) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

func TestAJigFromOutsideIsNoFaultOfTheService(t *testing.T) {
	for _, c := range []struct {
		pooled    bool
		jig, want string
		wrong     bool
	}{
		{false, "J1", `jig "J1", which is not simulated`, false},
		{true, "J1", `jig "J1", which is not simulated`, false},
		{true, "pool-2", "pool-2 has no open claim", true},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, l := connect(t)
			lot := fiveChips()
			if c.pooled {
				lot.Pool = NewPool(1, time.Minute, 0)
			}
			done := begin(t, l, lot)
			s.decide("L", 1, request(1, 1, "x1", "x2"))
			s.decide("L", 2, event.Decision{Type: event.TestAssigned, Test: 1, Attempt: 1, A: "x1", B: "x2", Jig: c.jig})
			if err := <-done; err == nil || errors.Is(err, ErrWrong) != c.wrong || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestJigsTakeTheirTimeAndObeyACancellation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, l := connect(t)
		lot := fiveChips()
		lot.TestTime = time.Minute
		begin(t, l, lot)
		s.decide("L", 1, request(1, 1, "x1", "x2"))
		s.decide("L", 2, request(2, 2, "x3", "x4"))
		s.decide("L", 3, cancelled(request(1, 1, "x1", "x2")))
		time.Sleep(time.Minute - time.Second)
		if early := s.taken(event.TestCompleted); len(early) > 0 {
			t.Errorf("too early: %+v", early)
		}
		time.Sleep(2 * time.Second)
		if results := s.taken(event.TestCompleted); len(results) != 1 || results[0].A != "x3" {
			t.Errorf("results: %+v", results)
		}
	})
}

func TestAnOutageLosesNoEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, l := connect(t)
		s.down.Store(true)
		begin(t, l, fiveChips())
		time.Sleep(time.Minute)
		if trouble := l.Traffic().Trouble; !errors.Is(trouble, errDown) {
			t.Errorf("trouble: %v", trouble)
		}
		s.down.Store(false)
		if err := l.Flush(t.Context()); err != nil {
			t.Fatal(err)
		}
		if arrivals := s.taken(event.ChipArrived); len(arrivals) != 5 || l.Traffic().Trouble != nil {
			t.Errorf("%d arrivals, %+v", len(arrivals), l.Traffic())
		}
	})
}

func TestRunFails(t *testing.T) {
	for want, service := range map[string]func(s *stage, lot string){
		"no decision has come": func(*stage, string) {},
		"no chip \"x1\"":       func(s *stage, lot string) { s.decide(lot, 1, certified("x1")) },
		"failed with short_lot": func(s *stage, lot string) {
			s.decide(lot, 1, event.Decision{Type: event.LotFailed, Reason: event.ShortLot})
		},
		"results never differed": func(s *stage, lot string) {
			s.decide(lot, 1, event.Decision{Type: event.ResultDisputed, A: "1-1", B: "1-2"})
		},
		"rejected an event": func(s *stage, lot string) {
			s.decide(lot, 0, event.Decision{Type: event.EventRejected, Rejection: &event.Rejection{Reason: event.Full, Lot: lot}})
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, l := connect(t)
			go func() { service(s, (<-s.events).Lot) }()
			plan := Plan{Lots: 1, AtOnce: 1, Settings: fiveChips().Settings, Yield: 1, Patience: time.Minute}
			summary, err := l.Run(t.Context(), plan, func(Summary) {})
			if err == nil || !strings.Contains(err.Error(), want) || summary.Lots != 0 {
				t.Errorf("%d lots and %v, want none and %q", summary.Lots, err, want)
			}
			time.Sleep(time.Second) // lets the service finish
		})
	}
}

func TestConnectNamesWhatItWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &stage{}
		s.down.Store(true)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := Connect(ctx, s, func(error) {}); !errors.Is(err, ErrNoAnswer) || !errors.Is(err, errDown) {
			t.Errorf("got %v", err)
		}
	})
}
