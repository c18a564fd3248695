package pipeline

import (
	"context"
	"errors"
	"time"

	"example.com/bcestream/checkpoint"
)

// A commit takes at most so many deliveries, beside the rest of one that filled the batch
// before. The more it takes of a backlog, the more events share each write of a lot.
const maxDeliveries = 16

// intake moves the cursor over each record, has it processed, and commits.
type intake struct {
	*batch
	// process is that of a decider or of a mapping.
	process    func(ctx context.Context, record *Record, seen time.Time) error
	founder    *founder                      // nil once the log's first rules are known, and in a forwarding shard
	mustRewind func(*checkpoint.Cursor) bool // the bookmark
}

// run commits whatever has arrived, with no linger: one event on an idle line
// commits at once, and a backlog shares its sync.
func (in *intake) run(ctx context.Context, deliveries <-chan delivery) error {
	for d := range deliveries {
		err := in.makeRoom(ctx)
		if err == nil {
			err = in.take(ctx, d)
		}
		for in.deliveries < maxDeliveries && len(deliveries) > 0 && err == nil {
			err = in.take(ctx, <-deliveries)
		}
		if err == nil {
			err = in.commit()
		}
		if errors.Is(err, errStopped) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (in *intake) take(ctx context.Context, d delivery) error {
	cursor := in.state.Cursor
	if in.founder != nil { // The first delivery has no records, and tells where the log begins.
		if err := in.founder.begin(ctx, cursor, d.Next); err != nil {
			return err
		}
		in.founder = nil
	}
	in.deliveries++
	seen := time.Now()
	cursor.Begun, cursor.Log = true, d.log
	if d.restart {
		cursor.Records = 0
		cursor.Restart = checkpoint.Restart{Count: cursor.Restart.Count + 1, Next: d.Next, Forwarded: cursor.Forwarded, BookmarkStale: true}
	}
	cursor.Restart.BookmarkStale = in.mustRewind(cursor)
	for i := range d.Records {
		record := &d.Records[i]
		if !cursor.Partial { // Otherwise the record was counted before a restart.
			moveOver(cursor, record)
		}
		if err := in.process(ctx, record, seen); err != nil {
			return err
		}
		if err := in.commitIfFull(ctx); err != nil {
			return err
		}
	}
	cursor.Next = d.Next
	return nil
}
