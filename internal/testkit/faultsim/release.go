package faultsim

import (
	"context"

	"example.com/bcestream/pipeline"
)

// WithoutMarkers shows a log as a release that knows only rules 1 reads it. To that
// release a marker is an empty message, so a shard on this source behaves as it does.
func WithoutMarkers(source pipeline.Source) pipeline.Source { return unmarkedSource{source} }

type unmarkedSource struct{ pipeline.Source }

func (s unmarkedSource) Open(ctx context.Context, offset uint64) (pipeline.Reader, error) {
	r, err := s.Source.Open(ctx, offset)
	return unmarkedReader{r}, err
}

type unmarkedReader struct{ pipeline.Reader }

func (r unmarkedReader) Read(ctx context.Context) (pipeline.Batch, error) {
	batch, err := r.Reader.Read(ctx)
	for i := range batch.Records {
		if record := &batch.Records[i]; len(record.Value) == 0 {
			record.Headers = nil
		}
	}
	return batch, err
}
