package pipeline

import (
	"context"
	"log/slog"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/retry"
)

// CheckLog makes the checks by which a running shard proves that its log continues
// a cursor, and changes nothing. Its error wraps ErrLogChanged if a shard would
// stop, which takes a few seconds to confirm. The zero cursor stands for a new home
// shard, which needs the log from its origin.
func CheckLog(ctx context.Context, source Source, at checkpoint.Cursor) error {
	if at.Recovering {
		return errRecovering
	}
	f := newFollower(source, at, slog.New(slog.DiscardHandler))
	f.fromOrigin = true
	// In a dense log a hole can lie anywhere, so it is read to its end.
	return f.verify(ctx, func() bool { return f.extent.Dense && f.at.Next < f.extent.End }, func(*Record) error { return nil })
}

// verify reads to the last record read before, and on for as long as more says so.
// It waits until a change is confirmed, but through no other fault.
func (f *follower) verify(ctx context.Context, more func() bool, visit func(*Record) error) error {
	defer f.disconnect()
	for f.reader == nil || f.reread || more() {
		d, err := f.next(ctx)
		if isTransient(err) && !f.changedSince.IsZero() && retry.Sleep(ctx, idlePoll) {
			continue
		}
		for i := 0; err == nil && i < len(d.Records); i++ {
			err = visit(&d.Records[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// gapMapper is a Mapper that can be told of a gap in its log. It then marks its memory as
// stale, and can name the gap when it refuses a record. Clearing the memory would lose that cause.
type gapMapper interface {
	Gap(cause string, memory Memory) error
}

// SkipChange lets a forwarding shard that is not running go on after ErrLogChanged,
// with as much of its log as is left. The caller must know that the log has changed.
//
// What the Mapper remembers is not used again, since a lost record may have replaced it.
// keepMemory says that no lost record did. The memory is dropped all the same if any record
// will be read twice, because an old record must not be mapped with values from its future.
func SkipChange(ctx context.Context, o ForwardingOptions, keepMemory bool) error {
	s, err := NewForwardingShard(o)
	if err != nil {
		return err
	}
	defer s.state.Close()
	extent, err := o.Source.Extent(ctx)
	if err != nil {
		return err
	}
	if rereads := extent.ID == s.state.Log && extent.First < s.state.Next; rereads || !keepMemory {
		if m, ok := o.Mapper.(gapMapper); !ok {
			s.state.ForgetAll()
		} else if err := m.Gap(extent.Name+" had changed, and the bridge was told to go on", s.state); err != nil {
			return err
		}
	}
	s.follower.extent = extent
	d := s.follower.skipChange()
	if err := s.intake.take(ctx, d); err != nil {
		return err
	}
	// The oldest record may expire before the shard starts. A shard that has not
	// begun takes whichever is the oldest then.
	s.state.Begun = d.Next > extent.First
	s.state.Restart.BookmarkStale = o.Bookmark != nil
	return s.state.Commit()
}
