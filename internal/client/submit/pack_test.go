package submit

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"pgregory.net/rapid"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/pack"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/pipeline"
)

type appendFunc func(context.Context, []pipeline.Message) error

func (f appendFunc) Append(ctx context.Context, messages []pipeline.Message) error {
	return f(ctx, messages)
}

func limitOf(bytes int) func(context.Context) int { return func(context.Context) int { return bytes } }

// eventsIn lists each event with its headers, as a home shard reads them.
func eventsIn(records []pipeline.Message) (events []string) {
	for _, r := range records {
		packed := pack.Open(r.Headers)
		for item := range event.Decode(r.Body, r.Headers) {
			headers := r.Headers
			if packed != nil {
				headers = packed.Next()
			}
			headers = slices.SortedFunc(slices.Values(headers), func(a, b event.Header) int { return strings.Compare(a.Key+"="+a.Value, b.Key+"="+b.Value) })
			events = append(events, fmt.Sprintf("%q %q %q %t", item.Raw, headers, item.Event.Type, item.Rejection != nil))
		}
	}
	return events
}

func TestPacksHoldTheSameEventsWithTheSameHeadersInTheSameOrder(t *testing.T) {
	const good = `{"type":"chip.arrived","lot":"L1","chip":"x"}`
	bodies := rapid.SampledFrom([]string{
		good, " " + good + "\r\n", "{\n\"lot\":\n\"L2\"}", `{"lot":"L3"}`, `{"lot":"` + strings.Repeat("x", 2000) + `"}`,
		"", "7", `{"lot":"L`, `{"lot":`, "[" + good, "[" + good + "]", good + good, good + "\x00", "\xef\xbb\xbf" + good,
	})
	header := rapid.Custom(func(t *rapid.T) event.Header {
		return event.Header{
			Key:   rapid.SampledFrom([]string{provenance.HeaderKey, pipeline.RequestHeader, "traceparent", "tracestate", "ce_type", "other"}).Draw(t, "key"),
			Value: rapid.SampledFrom([]string{"", "#", "a=b", "a\t#\tb", "lot.closed", strings.Repeat("v", 700)}).Draw(t, "value"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		var messages, records []pipeline.Message
		for len(messages) < 2*backlog {
			m := pipeline.Message{Body: []byte(bodies.Draw(t, "body")), Headers: rapid.SliceOfN(header, 0, 2).Draw(t, "headers")}
			messages = append(messages, slices.Repeat([]pipeline.Message{m}, rapid.SampledFrom([]int{1, 1, 1, 2, 150}).Draw(t, "times"))...)
		}
		limit := rapid.SampledFrom([]int{0, 1000, 5000, 1 << 20}).Draw(t, "limit")
		_ = Packer{appendFunc(func(_ context.Context, m []pipeline.Message) error { records = append(records, m...); return nil }), limitOf(limit)}.Append(t.Context(), messages)
		if got, want := eventsIn(records), eventsIn(messages); !slices.Equal(got, want) {
			t.Fatalf("got %s\nwant %s", got, want)
		}
		for _, r := range records {
			isPack := !slices.ContainsFunc(messages, func(m pipeline.Message) bool { return reflect.DeepEqual(m, r) })
			size, events := len(r.Body)+sizeOf(r.Headers), len(eventsIn([]pipeline.Message{r}))
			if isPack && (size > min(limit, maxPackBytes) || events > provenance.MaxRejections) {
				t.Fatalf("a pack has %d bytes and %d events", size, events)
			}
		}
	})
}

func TestCallersThatWaitShareOneWriteAndKeepTheirOwnErrors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var writes []string
		outcome, full := make(chan error), errors.New("the stream is full")
		g := &GroupCommit{Packer: Packer{appendFunc(func(ctx context.Context, records []pipeline.Message) error {
			writes = append(writes, string(records[0].Body))
			select {
			case err := <-outcome:
				return err
			case <-ctx.Done():
				return ctx.Err()
			}
		}), limitOf(1 << 20)}}
		results := make([]error, 7)
		call := func(i int) (leave func()) {
			ctx, cancel := context.WithCancel(t.Context())
			go func() { results[i] = g.Append(ctx, []pipeline.Message{{Body: fmt.Appendf(nil, `{"n":%d}`, i)}}) }()
			synctest.Wait()
			return func() { cancel(); synctest.Wait() }
		}
		finish := func(err error) { outcome <- err; synctest.Wait() }

		first, during := call(0), call(1)
		call(2)
		call(3)() // leaves while it waits
		if len(g.queue) != 2 {
			t.Errorf("the queue holds %d messages for 2 callers", len(g.queue))
		}
		first()
		during()
		call(4)
		call(5)
		finish(nil)
		finish(full)
		call(6)
		finish(nil)
		if want := []string{`{"n":0}`, "{\"n\":1}\n{\"n\":2}\n", "{\"n\":4}\n{\"n\":5}\n", `{"n":6}`}; !slices.Equal(writes, want) {
			t.Errorf("wrote %q, want %q", writes, want)
		}
		if want := []error{context.Canceled, context.Canceled, nil, context.Canceled, full, full, nil}; !slices.Equal(results, want) {
			t.Errorf("got %v, want %v", results, want)
		}
	})
}
