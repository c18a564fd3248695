package pipelinetest

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/sinktest"
	"example.com/bcestream/pipeline"
)

// Output is a new, empty output and the means to change it. Each function
// returns once the change is made, and fails the test if it cannot be.
type Output struct {
	// NewSink returns a sink for shard 0 of 1, as a new process would have it.
	NewSink func() pipeline.Sink
	// Stored returns what each partition holds.
	Stored func() [][]pipeline.Record

	// WriteOnly is set for an output, such as a file, that keeps only bodies and
	// cannot be read back by its sink.
	WriteOnly bool
	// Fenced is set if the output refuses a second publisher.
	Fenced bool
	// Foreign adds n messages without a stamp to every partition.
	Foreign func(n int)
	// Purge drops every message, and Recreate replaces the output by a new one.
	Purge, Recreate func()
	// Save returns a function that makes the output lose all that came since.
	Save func() (rewind func())
}

// TestSink runs the suite, with a new output for each test.
func TestSink(t *testing.T, newOutput func(*testing.T) Output) {
	for _, test := range []struct {
		name string
		run  func(*sinkTest)
	}{
		{"stores messages in order", (*sinkTest).stores},
		{"carries stamps and headers", (*sinkTest).headers},
		{"shows a new process and a standby how far it is", (*sinkTest).follows},
		{"finds its stamp behind foreign messages", (*sinkTest).foreign},
		{"goes on after a purge", func(t *sinkTest) { t.emptied(t.out.Purge) }},
		{"goes on in a new output", func(t *sinkTest) { t.emptied(t.out.Recreate) }},
		{"notices a lost end", func(t *sinkTest) { t.rewound(0) }},
		{"notices a lost end that others filled", func(t *sinkTest) { t.rewound(100) }},
		{"refuses a second publisher", (*sinkTest).fenced},
		{"lets racing publishers store each message once", (*sinkTest).race},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(&sinkTest{newFixture(t), newOutput(t)}) })
	}
}

type sinkTest struct {
	fixture
	out Output
}

func (t *sinkTest) tail(s pipeline.Sink, known []pipeline.Mark) (marks []pipeline.Mark) {
	t.Helper()
	t.retry(func() (err error) { marks, err = s.Tail(t.ctx, slices.Clone(known)); return err })
	return slices.Clone(marks)
}

// start returns a new sink that has published the messages 1 to n.
func (t *sinkTest) start(n uint64) (pipeline.Sink, []pipeline.Mark) {
	t.Helper()
	s := t.out.NewSink()
	t.reached(t.tail(s, nil), 0)
	return s, t.publish(s, 1, n)
}

func (t *sinkTest) publish(s pipeline.Sink, first, last uint64) []pipeline.Mark {
	t.Helper()
	marks, err := s.Publish(t.ctx, sinktest.Messages(first, last))
	if err != nil {
		t.Fatalf("publish %d to %d: %v", first, last, err)
	}
	t.reached(marks, last)
	return slices.Clone(marks)
}

// reached checks that marks are those of a shard that has published 1 to n.
func (t *sinkTest) reached(marks []pipeline.Mark, n uint64) {
	t.Helper()
	if len(marks) == 0 {
		t.Fatal("no marks")
	}
	want := make([]pipeline.Stamp, len(marks))
	for _, m := range sinktest.Messages(1, n) {
		want[pipeline.Partition(m.Lot, len(marks))] = m.Stamp
	}
	for p, mark := range marks {
		if mark.Stamp != want[p] {
			t.Fatalf("partition %d has the mark %+v, want stamp %v", p, mark, want[p])
		}
	}
}

// holds checks that the output's stamped messages are first to last, once each.
func (t *sinkTest) holds(first, last uint64) {
	t.Helper()
	stored := t.out.Stored()
	want := make([][]string, len(stored))
	for _, m := range sinktest.Messages(first, last) {
		p := pipeline.Partition(m.Lot, len(stored))
		want[p] = append(want[p], string(m.Body))
	}
	for p, records := range stored {
		var got []string
		for _, r := range records {
			if _, stamped := pipeline.FindStamp(r.Headers); stamped || t.out.WriteOnly {
				got = append(got, string(r.Value))
			}
		}
		if !slices.Equal(got, want[p]) {
			t.Fatalf("partition %d holds %d messages, want %d: %.300s", p, len(got), len(want[p]), fmt.Sprint(got))
		}
	}
}

func (t *sinkTest) stores() {
	s, _ := t.start(1)
	t.publish(s, 2, 3)
	marks := t.publish(s, 4, 3+pipeline.MaxPublish)
	t.reached(t.tail(s, marks), 3+pipeline.MaxPublish)
	t.holds(1, 3+pipeline.MaxPublish)
}

func (t *sinkTest) headers() {
	t.needs(!t.out.WriteOnly)
	s, messages, trace := t.out.NewSink(), sinktest.Messages(1, 1), event.Header{Key: "traceparent", Value: "00-ab-cd-01"}
	messages[0].Headers = []event.Header{trace}
	t.tail(s, nil)
	if _, err := s.Publish(t.ctx, messages); err != nil {
		t.Fatal(err)
	}
	t.holds(1, 1)
	r := slices.Concat(t.out.Stored()...)[0]
	if stamp, _ := pipeline.FindStamp(r.Headers); stamp != messages[0].Stamp || !slices.Contains(r.Headers, trace) {
		t.Errorf("the headers are %v", r.Headers)
	}
}

func (t *sinkTest) follows() {
	t.needs(!t.out.WriteOnly)
	s, old := t.start(20)
	standby := t.out.NewSink()
	marks := t.tail(standby, nil)
	t.reached(marks, 20)
	for n := uint64(21); n < 60; n += 13 {
		t.publish(s, n, n+12)
		for range 2 {
			marks = t.tail(standby, marks)
			t.reached(marks, n+12)
		}
	}
	t.reached(t.tail(t.out.NewSink(), old), 59)
	t.publish(standby, 60, 70)
	t.holds(1, 70)
}

func (t *sinkTest) foreign() {
	t.needs(t.out.Foreign != nil)
	t.out.Foreign(20)
	s, old := t.start(20)
	t.out.Foreign(1)
	marks := t.tail(s, old)
	t.reached(marks, 20)
	marks = t.publish(s, 21, 40)
	t.out.Foreign(3000)
	t.reached(t.tail(t.out.NewSink(), nil), 40)
	t.reached(t.tail(t.out.NewSink(), old), 40)
	t.reached(t.tail(s, marks), 40)
	t.publish(s, 41, 50)
	t.holds(1, 50)
}

func (t *sinkTest) emptied(empty func()) {
	t.needs(empty != nil)
	s, old := t.start(40)
	empty()
	marks := t.tail(s, old)
	t.reached(marks, 40)
	t.reached(t.tail(s, marks), 40)
	t.reached(t.tail(t.out.NewSink(), old), 40)
	t.publish(s, 41, 50)
	t.reached(t.tail(t.out.NewSink(), old), 50)
	t.reached(t.tail(t.out.NewSink(), marks), 50)
	t.holds(41, 50)
}

func (t *sinkTest) rewound(foreign int) {
	t.needs(t.out.Save != nil && (foreign == 0 || t.out.Foreign != nil))
	s, _ := t.start(20)
	rewind := t.out.Save()
	t.tail(s, nil)
	marks := t.publish(s, 21, 40)
	rewind()
	if foreign > 0 {
		t.out.Foreign(foreign)
	}
	t.reached(t.tail(t.out.NewSink(), marks), 20)
	t.reached(t.tail(s, marks), 20)
	t.publish(s, 21, 45)
	t.holds(1, 45)
}

func (t *sinkTest) fenced() {
	t.needs(t.out.Fenced)
	first, marks := t.start(5)
	second := t.out.NewSink()
	for _, batch := range [][2]uint64{{6, 6}, {7, 50}} {
		t.tail(second, marks)
		marks = t.publish(first, batch[0], batch[1])
		if _, err := second.Publish(t.ctx, sinktest.Messages(batch[0], batch[1]+1)); !errors.Is(err, pipeline.ErrConflict) {
			t.Fatalf("the second publisher got %v, want ErrConflict", err)
		}
	}
	t.holds(1, 50)
}

func (t *sinkTest) race() {
	t.needs(t.out.Fenced)
	const total = 1500
	var racers sync.WaitGroup
	for _, step := range []uint64{3, 40, 170} {
		s := t.out.NewSink()
		racers.Go(func() {
			if err := sinktest.Drive(t.ctx, s, total, step); err != nil {
				t.Error(err)
			}
		})
	}
	for i := 0; i < 20 && t.out.Foreign != nil; i++ {
		t.out.Foreign(1)
	}
	racers.Wait()
	t.holds(1, total)
}
