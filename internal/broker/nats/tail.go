package nats

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/pipeline"
)

// Tail asks only the stream's leader. It costs one request if nothing has
// changed, and two if the last message is of this shard.
func (s *sink) Tail(ctx context.Context, known []pipeline.Mark) ([]pipeline.Mark, error) {
	s.ready = false
	var mark pipeline.Mark
	if len(known) > 0 {
		mark = known[0]
	}
	c := s.link.client(ctx)
	if c != s.client { // Nothing learned on another connection is trusted.
		s.client, s.mark, s.last, s.lastTime = c, pipeline.Mark{}, 0, time.Time{}
	}
	session := c.Session()
	info, err := c.Info(ctx, s.stream)
	if errors.Is(err, pipeline.ErrNoLog) && s.create != nil {
		info, err = s.create(ctx, c)
	}
	if err != nil {
		return nil, err
	}
	// A stream of unknown identity was restored, so it counts as the same one.
	id := Identity(info)
	if id != "" && id != mark.Log {
		mark.Next = 0
	}
	mark.Log = id
	if mark != s.mark || info.State.LastSeq != s.last || !info.State.LastTime.Equal(s.lastTime) {
		if mark, err = s.locate(ctx, mark, info.State); err != nil {
			return nil, err
		}
	}
	s.ready, s.session, s.writer = true, session, s.client.newWriter(info, &s.costs)
	s.mark, s.last, s.lastTime = mark, info.State.LastSeq, info.State.LastTime
	return []pipeline.Mark{mark}, nil
}

// locate brings a mark up to date. known.Next is zero if the known stamp was
// never seen in this stream.
func (s *sink) locate(ctx context.Context, known pipeline.Mark, state jetstream.StreamState) (pipeline.Mark, error) {
	// Purges, deletions and expiry leave the last sequence where it was.
	lost := known.Next > state.LastSeq+1
	if !lost {
		from, err := s.firstUnsearched(ctx, known)
		if err != nil {
			return known, err
		}
		found, err := s.highest(ctx, known.Log, max(from, state.FirstSeq), state.LastSeq)
		if err != nil || found.Stamp.Number >= max(known.Stamp.Number, 1) {
			return found, err
		}
		if known.Next == 0 {
			return known, nil
		}
		// They also never reuse a sequence. So if another message has the sequence
		// of ours, the stream lost its end and has grown again.
		r, there, err := s.client.Get(ctx, s.stream, query{Seq: known.Next - 1})
		if err != nil || !there || stampOf(r) == known.Stamp {
			return known, err
		}
	}
	return s.highest(ctx, known.Log, state.FirstSeq, state.LastSeq)
}

// firstUnsearched returns the first sequence that may hold a stamp above the known one.
// Foreign messages that an earlier call went through need no second look, if
// the last of them is still in its place.
func (s *sink) firstUnsearched(ctx context.Context, known pipeline.Mark) (uint64, error) {
	if known != s.mark || s.last < max(known.Next, 1) {
		return known.Next, nil
	}
	r, there, err := s.client.Get(ctx, s.stream, query{Seq: s.last})
	if there && r.Time.Equal(s.lastTime) {
		return s.last + 1, nil
	}
	return known.Next, err
}

// highest returns the highest stamp from sequence first to last. It looks
// backwards, at a few single messages and then through ever larger windows,
// until it meets one that a sink wrote. Sinks are fenced, so no earlier stamp is higher.
func (s *sink) highest(ctx context.Context, log string, first, last uint64) (pipeline.Mark, error) {
	const singles = 8
	best, done := pipeline.Mark{Log: log}, false
	see := func(r pipeline.Record) {
		stamp := stampOf(r)
		if stamp.Number > best.Stamp.Number {
			best.Next, best.Stamp = r.Offset+1, stamp
		}
		done = done || stamp.Number != 0 && writtenBySink(r)
	}
	first = max(first, 1)
	for n := 0; n < singles && last >= first && !done; n, last = n+1, last-1 {
		r, there, err := s.client.Get(ctx, s.stream, query{Seq: last})
		if err != nil {
			return best, err
		} else if there {
			see(r)
		}
	}
	for window := uint64(256); last >= first && !done; window *= 4 {
		from := last + 1 - min(window, last+1-first)
		if err := s.scan(ctx, from, last, see); err != nil {
			return best, err
		}
		last = from - 1
	}
	return best, nil
}

// scan shows see the headers of the messages from sequence first to last.
func (s *sink) scan(ctx context.Context, first, last uint64, see func(pipeline.Record)) error {
	// The consumer may sit on a replica that lags, so only the leader is
	// believed when it says that nothing is left.
	next, more, err := s.client.Get(ctx, s.stream, query{Seq: first, Next: ">"})
	if err != nil || !more || next.Offset > last {
		return err
	}
	reader, err := s.client.Open(ctx, selection{Stream: s.stream, Offset: first, HeadersOnly: true})
	if err != nil {
		return err
	}
	defer reader.Close()
	for idle := 0; first <= last; {
		wait, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		batch, err := reader.Read(wait)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
			if next, more, err = s.client.Get(ctx, s.stream, query{Seq: first, Next: ">"}); err != nil || !more || next.Offset > last {
				return err
			}
			if idle++; idle == 100 {
				return errors.New("stream " + s.stream + ": a replica is far behind its leader")
			}
			continue
		} else if err != nil {
			return err
		}
		for _, r := range batch.Records {
			if r.Offset <= last {
				see(r)
			}
		}
		first, idle = batch.Next, 0
	}
	return nil
}

// stampOf returns a message's stamp, or zero if it is not of our shard.
func stampOf(r pipeline.Record) pipeline.Stamp {
	if stamp, ok := pipeline.FindStamp(r.Headers); ok && stamp.Shard == 0 {
		return stamp
	}
	return pipeline.Stamp{}
}

// writtenBySink tells a message that a sink wrote from a copy, stamp and all, that
// someone published later.
func writtenBySink(r pipeline.Record) bool {
	for _, h := range r.Headers {
		if h.Key == batchIDHeader || h.Key == jetstream.ExpectedLastSeqHeader && h.Value == strconv.FormatUint(r.Offset-1, 10) {
			return true
		}
	}
	return false
}
