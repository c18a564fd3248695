package nats

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/pipeline"
)

// NewSource returns a source on a connection that stays the caller's.
func NewSource(js jetstream.JetStream, stream, filter string) pipeline.Source {
	return source{link: borrow(js), stream: stream, filter: filter}
}

type source struct {
	link           *link
	stream, filter string
}

func (s source) Extent(ctx context.Context) (pipeline.Extent, error) {
	info, err := s.link.client(ctx).Info(ctx, s.stream)
	if err != nil {
		return pipeline.Extent{}, err
	}
	e := pipeline.Extent{
		Name:      "stream " + s.stream,
		ID:        Identity(info),
		Origin:    max(info.Config.FirstSeq, 1),
		First:     info.State.FirstSeq,
		End:       info.State.LastSeq + 1,
		Dense:     s.filter == "",
		Compacted: s.filter != "",
	}
	if info.State.Msgs == 0 {
		e.First = e.End
	}
	return e, nil
}

func (s source) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	return s.link.client(ctx).Open(ctx, selection{Stream: s.stream, Filter: s.filter, Offset: offset})
}
