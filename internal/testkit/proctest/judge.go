package proctest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// errMissing is the one finding that waiting may resolve.
var errMissing = errors.New("missing from the output")

// Verdict describes an output in which nothing is lost, changed or reordered.
type Verdict struct {
	Events   int                // in their home shards, repeats included
	Messages map[event.Type]int // decisions and notices, each counted once
	Repeats  int                // messages that came again, byte for byte the same
}

// Judge compares a bus's output with `streamer replay` of its input, apart from
// time, source and rejections (whose positions differ). The line must have
// stopped; the judge waits for the service to catch up.
func Judge(t testing.TB, b broker.Bus) Verdict {
	t.Helper()
	var verdict Verdict
	Eventually(t, func() error {
		layout, err := b.Prepare(t.Context(), 0)
		if err != nil {
			return err
		}
		// The output comes first: whatever it holds, the input then holds its cause.
		output, err := readOutput(t.Context(), b)
		if err != nil {
			return err
		}
		input, err := homeEvents(t.Context(), b, layout.Shards)
		if err != nil {
			return err
		}
		var replayed []string
		events := 0
		for rules, lines := range input {
			replay := Command{Args: []string{"replay", "--rules", strconv.Itoa(int(rules)), "-"}, Stdin: string(lines)}.Start(t)
			if status := replay.Wait(); status != 0 && status != 3 {
				t.Fatalf("replay ended with status %d", status)
			}
			replayed = append(replayed, strings.FieldsFunc(replay.Stdout(), func(r rune) bool { return r == '\n' })...)
			events += bytes.Count(lines, []byte("\n"))
		}
		verdict, err = compare(output, replayed)
		verdict.Events = events
		if err != nil && !errors.Is(err, errMissing) {
			t.Fatal(err)
		}
		return err
	})
	return verdict
}

// ReadAll returns every record that a log holds now.
func ReadAll(ctx context.Context, source pipeline.Source) ([]pipeline.Record, error) {
	ctx, cancel := context.WithTimeout(ctx, Patience/2)
	defer cancel()
	extent, err := source.Extent(ctx)
	if err != nil {
		return nil, err
	}
	var records []pipeline.Record
	err = pipeline.Scan(ctx, source, extent.First, extent.End, func(r *pipeline.Record) error {
		records = append(records, *r)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("%s, after %d records before position %d: %w", extent.Name, len(records), extent.End, err)
	}
	return records, nil
}

func readOutput(ctx context.Context, b broker.Bus) ([]string, error) {
	sources, err := b.Decisions(ctx)
	if err != nil {
		return nil, err
	}
	var messages []string
	for _, source := range sources {
		records, err := ReadAll(ctx, source)
		if err != nil {
			return nil, err
		}
		for _, record := range records {
			messages = append(messages, string(record.Value))
		}
	}
	return messages, nil
}

// homeEvents returns, as JSON Lines, the events that lie in their lots' home shards,
// by the rules in force at each lot's first event. The others count only once they
// have been forwarded there.
func homeEvents(ctx context.Context, b broker.Bus, shards int) (map[event.Rules][]byte, error) {
	lines, lots := map[event.Rules][]byte{}, map[string]event.Rules{}
	for shard := range shards {
		records, err := ReadAll(ctx, b.Input(shard))
		if err != nil {
			return nil, err
		}
		rules := event.Rules1
		if first := slices.IndexFunc(records, func(r pipeline.Record) bool { return named(r, pipeline.RulesHeader) != 0 }); first >= 0 {
			rules = max(rules, named(records[first], "streamer-first-rules"))
		}
		for _, record := range records {
			rules = max(rules, named(record, pipeline.RulesHeader))
			for item := range rules.Decode(record.Value, record.Headers) {
				if lot := item.Event.Lot; item.Rejection == nil && pipeline.Partition(lot, shards) == shard {
					lots[lot] = cmp.Or(lots[lot], rules)
					lines[lots[lot]] = append(event.AppendEvent(lines[lots[lot]], &item.Event), '\n')
				}
			}
		}
	}
	return lines, nil
}

// IsMarker reports whether a record of the input is a marker of the newest rules.
func IsMarker(r pipeline.Record) bool { return named(r, pipeline.RulesHeader) == event.NewestRules }

// named returns the rules that a marker names in a header, or zero.
func named(r pipeline.Record, header string) event.Rules {
	for rules := event.Rules1; len(r.Value) == 0 && rules <= event.NewestRules; rules++ {
		if slices.Contains(r.Headers, event.Header{Key: header, Value: strconv.Itoa(int(rules))}) {
			return rules
		}
	}
	return 0
}

// message is what the judge compares of a decision or notice.
type message struct {
	ID      string          `json:"id"`
	Type    event.Type      `json:"type"`
	Subject string          `json:"subject"`
	Data    json.RawMessage `json:"data"`
}

func (m message) String() string { return fmt.Sprintf("%s %s %s", m.ID, m.Type, m.Data) }

func compare(output, replayed []string) (Verdict, error) {
	verdict := Verdict{Messages: map[event.Type]int{}}
	due := map[string][]message{} // by lot
	for _, text := range replayed {
		var m message
		if err := json.Unmarshal([]byte(text), &m); err != nil {
			return verdict, fmt.Errorf("replay wrote %q: %w", text, err)
		}
		if m.Type != event.EventRejected {
			due[m.Subject] = append(due[m.Subject], m)
		}
	}

	seen := map[string]string{}
	for _, text := range output {
		var m message
		if err := json.Unmarshal([]byte(text), &m); err != nil {
			return verdict, fmt.Errorf("the output holds %q: %w", text, err)
		}
		if first, ok := seen[m.ID]; ok {
			if text != first {
				return verdict, fmt.Errorf("a repeat differs:\n first %s\n later %s", first, text)
			}
			verdict.Repeats++
			continue
		}
		seen[m.ID] = text
		verdict.Messages[m.Type]++
		switch lot := due[m.Subject]; {
		case m.Type == event.EventRejected:
		case len(lot) == 0:
			return verdict, fmt.Errorf("the replay does not give %s", m)
		case m.String() != lot[0].String():
			return verdict, fmt.Errorf("lost, changed or reordered:\n output %s\n replay %s", m, lot[0])
		default:
			due[m.Subject] = lot[1:]
		}
	}
	for _, lot := range due {
		if len(lot) > 0 {
			return verdict, fmt.Errorf("%w: %s", errMissing, lot[0])
		}
	}
	return verdict, nil
}
