// Package retry paces the attempts during an outage, and tells of the outage
// without flooding the log.
package retry

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	maxDelay = 2 * time.Second
	// A fault within this time of the last one continues the same outage.
	relapse = 5 * time.Second
	// An outage is logged when it begins and this often afterwards.
	remind = 30 * time.Second
)

// Backoff returns the pause after so many failures in a row. It doubles from 25 ms up
// to a limit, and a jitter takes off up to half.
func Backoff(failures int, limit time.Duration) time.Duration {
	half := min(25*time.Millisecond<<min(max(failures-1, 0), 20), limit) / 2
	return half + rand.N(half)
}

// Outage tracks the faults of one activity. It is safe for concurrent use.
type Outage struct {
	log  *slog.Logger
	what string

	mu                    sync.Mutex
	err                   error
	failures              int
	began, failed, logged time.Time
	told                  bool // the log's last word is that the outage goes on
}

// New returns a tracker. what completes a log line: "cannot read the input".
func New(log *slog.Logger, what string) *Outage { return &Outage{log: log, what: what} }

// Fail records a fault and returns how long to wait before the next attempt.
func (o *Outage) Fail(err error) time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	now := time.Now()
	fresh := o.err == nil && now.Sub(o.failed) > relapse
	if fresh {
		o.began, o.failures = now, 0
	}
	if fresh || now.Sub(o.logged) >= remind {
		o.log.Warn(o.what+"; retrying", "error", err, "for", now.Sub(o.began).Round(time.Second).String())
		o.logged, o.told = now, true
	}
	o.err, o.failed, o.failures = err, now, o.failures+1
	return Backoff(o.failures, maxDelay)
}

// Clear records a success.
func (o *Outage) Clear() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err == nil {
		return
	}
	if o.told {
		o.log.Info("recovered", "from", o.what, "after", time.Since(o.began).Round(time.Millisecond).String())
	}
	o.err, o.told = nil, false
}

// Problem describes the outage, or is empty if there is none.
func (o *Outage) Problem() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err == nil {
		return ""
	}
	return o.what + ": " + o.err.Error()
}

// Sleep waits for d and reports whether ctx is still alive.
func Sleep(ctx context.Context, d time.Duration) bool { return Wait(ctx, d, nil) }

// Wait is Sleep, cut short by a signal on wake.
func Wait(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-ctx.Done():
		case <-timer.C:
		case <-wake:
		}
	}
	return ctx.Err() == nil
}

// Wake leaves a signal in a channel with room for one. Signals not yet taken merge.
func Wake(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
