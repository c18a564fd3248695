package sources

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/natsio"
	"example.com/bcestream/pipeline"
)

// JetStream returns a source that reads a stream with limits retention. An
// offset is a stream sequence. filter is a subject filter, or "" for the whole
// stream; only then does every gap prove that a message was lost. Under a filter,
// reading fails if the stream's beginning has moved past the reader.
//
// The source leaves no durable consumer behind, and the connection stays the
// caller's to close.
func JetStream(js jetstream.JetStream, stream, filter string) pipeline.Source {
	return natsSource{client: natsio.New(js), stream: stream, filter: filter}
}

type natsSource struct {
	client         natsio.Client
	stream, filter string
}

func (s natsSource) Extent(ctx context.Context) (pipeline.Extent, error) {
	info, err := s.client.Info(ctx, s.stream)
	if err != nil {
		return pipeline.Extent{}, err
	}
	e := pipeline.Extent{
		Name:      "stream " + s.stream,
		ID:        natsio.Identity(info),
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

func (s natsSource) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r, err := s.client.Open(ctx, natsio.Selection{Stream: s.stream, Filter: s.filter, Offset: offset})
	if err != nil {
		return nil, err
	}
	return r, nil
}
