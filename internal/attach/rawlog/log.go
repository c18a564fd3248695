// Package rawlog makes a log of messages that cannot be read again: those of MQTT,
// AMQP and HTTP. Each is copied to the service's own bus before its sender is
// answered, and the bridge reads the copy. So mapping, rebuilding and standbys work
// as they do for a site's own stream or topic.
package rawlog

import (
	"bytes"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"sync"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// The headers of a copy. The site's topic and headers are percent-encoded, since a
// bus may change, refuse or obey what it finds in a header.
const (
	topicHeader    = "streamer-topic"
	headersHeader  = "streamer-headers"
	tooLargeHeader = "streamer-too-large"
	// These reach the bridge, and are described there.
	gapHeader        = "streamer-gap"
	atMostOnceHeader = "streamer-at-most-once"
	resumedHeader    = "streamer-resumed"
	unreadableHeader = "streamer-unreadable"
)

// The limits of a copy keep it within what both buses take by default.
const (
	// MaxBytes is for the body and the encoded topic and headers together.
	MaxBytes       = event.MaxMessageBytes - 4<<10
	maxHeaderBytes = 32 << 10
	maxTopicBytes  = 2 << 10
)

// Log is one bridge's raw log. As a pipeline.Source it gives the site's messages as
// they were sent. It is safe for concurrent use.
type Log struct{ broker.RawLog }

// Open returns the raw log of the bridge with this name. It asks the bus nothing.
func Open(bus broker.Bus, bridge string) Log { return Log{bus.Raw(bridge)} }

// Sources creates the log if it is missing, and returns it as the only partition.
func (l Log) Sources(ctx context.Context) ([]pipeline.Source, error) {
	if err := l.Prepare(ctx); err != nil {
		return nil, err
	}
	return []pipeline.Source{l}, nil
}

// Store copies one message, and returns its position once the bus has confirmed it.
// It is for senders that are answered one by one, on any instance. The message's Key
// is not kept.
func (l Log) Store(ctx context.Context, m broker.SiteMessage) (position uint64, err error) {
	copies := []broker.SiteMessage{encode(m)}
	next, err := l.Append(ctx, copies, nil)
	if errors.Is(err, pipeline.ErrNoLog) {
		if err = l.Prepare(ctx); err == nil {
			next, err = l.Append(ctx, copies, nil)
		}
	}
	return next - 1, err
}

// Fits reports whether a message is small enough to be copied.
func Fits(m broker.SiteMessage) bool {
	return !slices.ContainsFunc(encode(m).Headers, func(h event.Header) bool { return h.Key == tooLargeHeader })
}

// encode returns a message's copy. One that is too large must not hold up those
// behind it for ever, so its copy says only that, and the bridge rejects it.
func encode(m broker.SiteMessage) broker.SiteMessage {
	var headers []string
	for _, h := range m.Headers {
		// Headers of this form steer the bridge, so a site cannot send them.
		if !strings.HasPrefix(strings.ToLower(h.Key), "streamer-") {
			headers = append(headers, url.QueryEscape(h.Key)+"="+url.QueryEscape(h.Value))
		}
	}
	topic, joined := url.QueryEscape(m.Topic[:min(len(m.Topic), maxTopicBytes)]), strings.Join(headers, "&")
	c := broker.SiteMessage{Headers: append(make([]event.Header, 0, 4), event.Header{Key: topicHeader, Value: topic})}
	if len(m.Topic) > maxTopicBytes || len(joined) > maxHeaderBytes || len(topic)+len(joined)+len(m.Body) > MaxBytes {
		c.Headers = append(c.Headers, event.Header{Key: tooLargeHeader, Value: "true"})
		return c
	}
	if m.Unreadable != "" {
		c.Headers = append(c.Headers, event.Header{Key: unreadableHeader, Value: url.QueryEscape(m.Unreadable)})
	}
	if c.Body = m.Body; joined != "" {
		c.Headers = append(c.Headers, event.Header{Key: headersHeader, Value: joined})
	}
	return c
}

// Copy returns a message's copy, with a mark that its writer finds there later and the bridge does not see.
func Copy(m broker.SiteMessage, mark event.Header) broker.SiteMessage {
	c := encode(m)
	c.Headers = append(c.Headers, mark)
	return c
}

// tooLarge stands for a body that was not kept. It is longer than any that a bridge takes.
var tooLarge = sync.OnceValue(func() []byte {
	return append([]byte("too large to be kept"), bytes.Repeat([]byte("."), event.MaxMessageBytes)...)
})

// decode turns a copy back into the site's message.
func decode(r *pipeline.Record) {
	stored := r.Headers
	r.Topic, r.Key, r.Headers = "", nil, nil
	for _, h := range stored {
		switch h.Key {
		case topicHeader:
			r.Topic = unescape(h.Value)
		case headersHeader:
			for pair := range strings.SplitSeq(h.Value, "&") {
				key, value, _ := strings.Cut(pair, "=")
				r.Headers = append(r.Headers, event.Header{Key: unescape(key), Value: unescape(value)})
			}
		case tooLargeHeader:
			r.Value = tooLarge()
		case unreadableHeader:
			r.Headers = append(r.Headers, event.Header{Key: h.Key, Value: unescape(h.Value)})
		case gapHeader, atMostOnceHeader, resumedHeader:
			r.Headers = append(r.Headers, h)
		}
	}
}

func unescape(text string) string {
	plain, _ := url.QueryUnescape(text) // What encode did not write reads as empty.
	return plain
}

// Open implements pipeline.Source.
func (l Log) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r, err := l.RawLog.Open(ctx, offset)
	if err != nil {
		return nil, err
	}
	return decoder{r}, nil
}

type decoder struct{ pipeline.Reader }

func (d decoder) Read(ctx context.Context) (pipeline.Batch, error) {
	batch, err := d.Reader.Read(ctx)
	for i := range batch.Records {
		decode(&batch.Records[i])
	}
	return batch, err
}
