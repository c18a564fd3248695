package submit

import (
	"bytes"
	"context"
	"slices"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/jsonscan"
	"example.com/bcestream/internal/decode/pack"
	"example.com/bcestream/internal/decode/provenance"
	"example.com/bcestream/pipeline"
)

const (
	// maxPackEvents keeps a pack within a record's cap on rejections, so that every
	// event's own rejection is published.
	maxPackEvents = provenance.MaxRejections
	// maxPackBytes, for body and headers together, is within NATS's limit on headers.
	maxPackBytes = 48 << 10
	// headerBytes is room for what a broker adds to each header, such as a colon, and
	// reservedBytes for the names of the pack's header and of the broker's own.
	headerBytes, reservedBytes = 4, 256
	// backlog is the fewest messages of one call that are packed. Fewer gain little, and
	// a line that keeps up is easier to watch with each event under its own lot's subject.
	backlog = 64
)

// PackerLimit is how many messages are worth giving a Packer at once. Each call costs
// its caller a sync, and the broker a batch.
const PackerLimit = 4 * pipeline.MaxPublish

// Packer is an Appender that stores a backlog in packs, in the order given.
type Packer struct {
	Input pipeline.Appender
	// Limit returns the size of the largest message that the input takes. It must return
	// zero unless the input is one shard, whose rules read the header of a pack.
	Limit func(context.Context) int
}

// Append implements pipeline.Appender.
func (p Packer) Append(ctx context.Context, messages []pipeline.Message) error {
	if len(messages) >= backlog {
		messages = packAll(messages, p.Limit(ctx), describesOneEvent)
	}
	return appendAll(ctx, p.Input, messages)
}

func appendAll(ctx context.Context, input pipeline.Appender, records []pipeline.Message) error {
	for chunk := range slices.Chunk(records, pipeline.MaxPublish) {
		if err := input.Append(ctx, chunk); err != nil {
			return err
		}
	}
	return nil
}

// describesOneEvent reports whether a header may differ within a pack. No such header
// changes how a body is decoded, so a reader that knows no packs finds the same events.
func describesOneEvent(h event.Header) bool {
	switch h.Key {
	case provenance.HeaderKey, pipeline.RequestHeader, "traceparent", "tracestate":
		return pack.Fits(h)
	}
	return false
}

func packAll(messages []pipeline.Message, limit int, isOwn func(event.Header) bool) (records []pipeline.Message) {
	for len(messages) > 0 {
		record, n := packFirst(messages, limit, isOwn)
		records, messages = append(records, record), messages[n:]
	}
	return records
}

// packFirst returns one record for the first n messages, of at most limit bytes unless n is 1.
// Their headers are the same but for those that isOwn picks. Like any message with
// events of several lots, the record goes by the first lot.
func packFirst(messages []pipeline.Message, limit int, isOwn func(event.Header) bool) (record pipeline.Message, n int) {
	messages = messages[:min(len(messages), maxPackEvents)]
	record = messages[0]
	shared, _ := splitHeaders(record.Headers, isOwn, nil, nil)
	room := min(limit, maxPackBytes) - reservedBytes - sizeOf(shared)
	var others, own []event.Header
	var bodyBytes, ownBytes int
	for _, m := range messages {
		others, own = splitHeaders(m.Headers, isOwn, others[:0], own[:0])
		if bodyBytes+ownBytes+len(m.Body)+sizeOf(own)+headerBytes*(n+1) > room || !slices.Equal(others, shared) || !isOneObject(m.Body) {
			break
		}
		n, bodyBytes, ownBytes = n+1, bodyBytes+len(m.Body), ownBytes+sizeOf(own)
	}
	if n < 2 {
		return record, 1
	}
	record.Headers, record.Body = shared, make([]byte, 0, bodyBytes+n)
	header := make([]byte, 0, ownBytes+2*n)
	for _, m := range messages[:n] {
		others, own = splitHeaders(m.Headers, isOwn, others[:0], own[:0])
		record.Body, header = append(append(record.Body, m.Body...), '\n'), pack.AppendEvent(header, own)
	}
	if ownBytes > 0 {
		record.Headers = append(record.Headers, event.Header{Key: pack.Key, Value: string(header)})
	}
	return record, n
}

// splitHeaders appends each header to shared or to own.
func splitHeaders(headers []event.Header, isOwn func(event.Header) bool, shared, own []event.Header) (_, _ []event.Header) {
	for _, h := range headers {
		if isOwn(h) {
			own = append(own, h)
		} else {
			shared = append(shared, h)
		}
	}
	return shared, own
}

func sizeOf(headers []event.Header) (size int) {
	for _, h := range headers {
		size += len(h.Key) + len(h.Value) + headerBytes
	}
	return size
}

// isOneObject reports whether a body is one event, good or bad, whatever stands beside it.
// Broken JSON is not: it could take in the next line.
func isOneObject(body []byte) bool {
	message := jsonscan.NewMessage(body)
	item, ok := message.Next(nil)
	return ok && item.Kind == jsonscan.Object && len(item.Raw) == len(bytes.Trim(body, " \t\r\n"))
}
