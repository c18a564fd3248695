package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"strings"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/attach/bridge"
	"example.com/bcestream/internal/report/terminal"
	"example.com/bcestream/pipeline"
)

// mapReport prints what the bridge makes of each sample, and under it what the lots refuse
// of that. It is the lots' source and their sink. Its text about a batch is held back until
// the lots have decided that batch, which Replay does before it reads the next.
type mapReport struct {
	pipeline.Sink
	out     *bufio.Writer
	source  *samples
	memory  scratchMemory
	opened  map[string]uint64 // the offset at which the samples show each lot's beginning
	refused int
	next    uint64 // the offset of the next event

	// The batch in hand.
	events  []pipeline.Record
	text    []byte
	printed int
	ends    []int // for each event, where the text about its sample ends
}

func (r *mapReport) Extent(context.Context) (pipeline.Extent, error) {
	return pipeline.Extent{Name: "the samples", Origin: 1, First: 1, End: r.next}, nil
}

func (r *mapReport) Open(context.Context, uint64) (pipeline.Reader, error) { return r, nil }

func (r *mapReport) Close() error { return nil }

// Read gives the events of the next samples, without the bridge's own refusals, which show has noted.
func (r *mapReport) Read(ctx context.Context) (batch pipeline.Batch, err error) {
	if err := r.flush(); err != nil {
		return batch, err
	}
	for len(r.events) < pipeline.MaxBatchRecords && len(r.text) < pipeline.MaxBatchBytes && (len(r.text) == 0 || !r.source.mayWait()) {
		sample, err := r.source.next(ctx)
		if err != nil && len(r.text) > 0 {
			break // The next Read meets the error again.
		} else if err != nil {
			return batch, err
		}
		messages, err := r.source.trial.Map(sample, r.memory)
		if err != nil {
			return batch, err
		}
		for _, m := range messages {
			if m.Type == event.MessageRefused {
				continue
			} else if (m.Type == event.LotOpened || m.Type == event.ChipArrived) && r.opened[m.Lot] == 0 {
				r.opened[m.Lot] = r.next
			}
			r.events = append(r.events, pipeline.Record{Offset: r.next, Time: sample.Time, Headers: m.Headers, Value: m.Body})
			r.next, r.ends = r.next+1, append(r.ends, len(r.text))
		}
	}
	return pipeline.Batch{Records: r.events, Next: r.next, End: r.next}, nil
}

func (r *mapReport) show(outcomes []bridge.Outcome) {
	if len(outcomes) == 0 {
		r.line(r.source.place(false), ": empty, so skipped")
	}
	for _, o := range outcomes {
		r.line(r.source.place(len(outcomes) > 1), ": ", terminal.Printable(cmp.Or(o.Rule, "no rule")))
		if len(o.Effects) == 0 {
			r.line("  ignored")
		}
		for _, effect := range o.Effects {
			switch e := effect.Event; {
			case e == nil:
				r.line("  ", terminal.Printable(effect.Note))
			case e.Refusal != nil:
				r.refused++
				r.line("  refused (", string(e.Refusal.Reason), "): ", terminal.Printable(strings.TrimPrefix(e.Refusal.Detail, o.Rule+": ")))
			default:
				r.text = append(event.AppendEvent(append(r.text, "  "...), e), '\n')
			}
		}
	}
}

func (r *mapReport) line(parts ...string) {
	for _, part := range parts {
		r.text = append(r.text, part...)
	}
	r.text = append(r.text, '\n')
}

func (r *mapReport) printUpTo(end int) {
	_, _ = r.out.Write(r.text[r.printed:end]) // The writer keeps its error for flush.
	r.printed = end
}

// flush ends the batch in hand.
func (r *mapReport) flush() error {
	r.printUpTo(len(r.text))
	r.events, r.text, r.printed, r.ends = r.events[:0], r.text[:0], 0, r.ends[:0]
	return r.out.Flush()
}

func (r *mapReport) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	for _, m := range messages {
		if m.Type != event.EventRejected {
			continue
		}
		d, err := event.ParseDecision(m.Body)
		if err != nil {
			return nil, err
		}
		verdict := "refused by its lot"
		if r.dependsOnEarlierMessages(d.Rejection, m.Stamp.Cause) {
			verdict = "refused by its lot, unless earlier messages have prepared it"
		} else {
			r.refused++
		}
		r.printUpTo(r.ends[len(r.ends)-int(r.next-m.Stamp.Cause)])
		fmt.Fprintf(r.out, "  %s (%s): %s\n", verdict, d.Rejection.Reason, terminal.Printable(d.Rejection.Detail))
	}
	return r.Sink.Publish(ctx, messages)
}

// dependsOnEarlierMessages excuses a sample from the middle of a lot. A result that
// lacks b_says is not excused unless the bridge can make a lot one-way.
func (r *mapReport) dependsOnEarlierMessages(rejection *event.Rejection, offset uint64) bool {
	for item := range event.Decode(rejection.Payload, nil) {
		if item.Event.Type == event.TestCompleted && !r.source.trial.Bridge.SetsOneWay() {
			return false
		}
	}
	return r.opened[rejection.Lot] == 0 || r.opened[rejection.Lot] > offset
}
