package sinks

import (
	"context"
	"io"

	"example.com/bcestream/pipeline"
)

// File returns an output that writes each message's body to w as one line. It
// holds nothing back. It cannot read what w held before, so it suits a run that
// starts from nothing, such as a replay. After a failed write, which may have
// left half a line, it writes no more.
func File(w io.Writer) pipeline.Sink { return &file{w: w} }

type file struct {
	w     io.Writer
	lines []byte
	mark  pipeline.Mark
	err   error
}

func (f *file) Tail(context.Context, []pipeline.Mark) ([]pipeline.Mark, error) {
	return []pipeline.Mark{f.mark}, f.err
}

func (f *file) Publish(ctx context.Context, messages []pipeline.Message) ([]pipeline.Mark, error) {
	if f.err == nil && len(messages) > 0 {
		f.lines = f.lines[:0]
		for _, m := range messages {
			f.lines = append(append(f.lines, m.Body...), '\n')
		}
		if _, f.err = f.w.Write(f.lines); f.err == nil {
			f.mark.Next += uint64(len(messages))
			f.mark.Stamp = messages[len(messages)-1].Stamp
		}
	}
	return f.Tail(ctx, nil)
}
