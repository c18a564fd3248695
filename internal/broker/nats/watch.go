package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/retry"
)

const (
	maxSilence  = 4 * time.Second
	streamCheck = time.Second
)

// watchConsumer fails the reader when its connection or its consumer is gone.
// It counts ticks rather than time, so a frozen process does not blame the server.
func (r *reader) watchConsumer(ctx context.Context, before error) {
	r.every(ctx, pollInterval, func() error {
		if err := cmp.Or(r.client.broken(r.session), r.client.Denied(r.pullSubject(), before)); err != nil {
			return err
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.silence++; r.pull.reply != "" && r.silence > int(maxSilence/pollInterval) {
			return fmt.Errorf("no heartbeat for %v: the link is dead, or the server has lost our consumer", maxSilence)
		}
		return nil
	})
}

// watchStream fails the reader when the stream is not as it was. Heartbeats do
// not show that: they go on from a replica that is cut off from its leader.
func (r *reader) watchStream(ctx context.Context, first *jetstream.StreamInfo) {
	r.every(ctx, streamCheck, func() error {
		info, err := r.client.Info(ctx, r.what.Stream)
		r.mu.Lock()
		defer r.mu.Unlock()
		switch {
		case err != nil:
			return err
		case !info.Created.Equal(first.Created):
			return errors.New("it was deleted and created again")
		case leader(info) != leader(first):
			return errors.New("it has a new leader")
		case r.what.Filter == "" && info.State.FirstSeq > max(r.next, first.State.FirstSeq):
			return errRemoved
		}
		r.end = max(r.end, info.State.LastSeq+1)
		return nil
	})
}

func (r *reader) every(ctx context.Context, period time.Duration, check func() error) {
	for retry.Sleep(ctx, period) {
		if err := check(); err != nil {
			r.mu.Lock()
			r.fail(err)
			r.mu.Unlock()
			return
		}
	}
}
