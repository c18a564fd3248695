package natsbus

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/pipeline"
	"example.com/bcestream/sources"
)

// source is sources.JetStream on the link's connection, whichever that is now.
type source struct {
	link           *link
	stream, filter string
}

func (s source) Extent(ctx context.Context) (e pipeline.Extent, err error) {
	err = s.link.use(ctx, func(js jetstream.JetStream) error {
		e, err = sources.JetStream(js, s.stream, s.filter).Extent(ctx)
		return err
	})
	return e, err
}

func (s source) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r := reader{link: s.link}
	if err := s.link.use(ctx, func(js jetstream.JetStream) (err error) {
		r.Reader, err = sources.JetStream(js, s.stream, s.filter).Open(ctx, offset)
		return err
	}); err != nil {
		return nil, err
	}
	return r, nil
}

type reader struct {
	pipeline.Reader
	link *link
}

func (r reader) Read(ctx context.Context) (pipeline.Batch, error) {
	b, err := r.Reader.Read(ctx)
	return b, r.link.explain(err)
}
