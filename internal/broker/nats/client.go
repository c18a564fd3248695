package nats

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/retry"
)

var (
	// errOffline means that the connection is down, or broke during the call.
	errOffline = errors.New("no connection to the NATS server")
	// ErrNoJetStream means that the server is there but JetStream is not.
	ErrNoJetStream = errors.New("JetStream is off for this server or account, or still starting")

	errNoAnswer = errors.New("no answer")
)

// client is a connection and the address of JetStream on it.
type client struct {
	Conn   *nats.Conn
	prefix string
	link   *link
}

// apiPrefix returns what the subjects of the JetStream API begin with.
func apiPrefix(domain, imported string) string {
	switch {
	case domain != "":
		return "$JS." + domain + ".API."
	case imported != "":
		return strings.TrimSuffix(imported, ".") + "."
	}
	return jetstream.DefaultAPIPrefix
}

// remote reports whether JetStream may be in another domain or account.
func (c client) remote() bool { return c.prefix != jetstream.DefaultAPIPrefix }

// noJetStream returns ErrNoJetStream with the likely causes.
func (c client) noJetStream() error {
	if c.remote() {
		return fmt.Errorf("%w, or nothing answers at %s> because bus.domain or bus.api_prefix is wrong or the leaf node is cut off", ErrNoJetStream, c.prefix)
	}
	return fmt.Errorf("%w, or this is a leaf node and bus.domain is not set", ErrNoJetStream)
}

// Session counts reconnects. While it stays the same, so does the server.
func (c client) Session() uint64 {
	if c.Conn == nil {
		return 0
	}
	return c.Conn.Stats().Reconnects
}

// broken returns errOffline unless the given session is still alive.
func (c client) broken(session uint64) error {
	if c.Conn == nil || !c.Conn.IsConnected() || c.Session() != session {
		return c.link.offline()
	}
	return nil
}

// Denied returns the server's refusal of a publish to subject, if that came
// after the connection's LastError was before.
func (c client) Denied(subject string, before error) error {
	err := c.Conn.LastError()
	if errors.Is(err, nats.ErrPermissionViolation) && !errors.Is(err, before) &&
		strings.Contains(err.Error(), strconv.Quote(subject)) {
		return fmt.Errorf("%w: this user may not publish to %s", nats.ErrPermissionViolation, subject)
	}
	return nil
}

// pollInterval is how often a waiting call checks whether an answer can still come.
const pollInterval = 100 * time.Millisecond

// request sends a message and awaits its answer.
func (c client) request(ctx context.Context, m *nats.Msg, limit time.Duration, check func(context.Context) error) (*nats.Msg, error) {
	return c.await(ctx, m.Subject, limit, check, func(ctx context.Context) (*nats.Msg, error) { return c.Conn.RequestMsgWithContext(ctx, m) })
}

// await runs an exchange that begins with a message to subject, and waits up to limit for its
// answer. It ends early if the connection breaks, if a permission is missing, or if check,
// which may be nil, returns an error. A prompt answer costs no goroutine.
func (c client) await(ctx context.Context, subject string, limit time.Duration, check func(context.Context) error,
	exchange func(context.Context) (*nats.Msg, error),
) (*nats.Msg, error) {
	session, before := c.Session(), c.Conn.LastError()
	if err := cmp.Or(ctx.Err(), c.broken(session)); err != nil {
		return nil, err
	}
	wait, cancel := context.WithTimeoutCause(ctx, limit, errNoAnswer)
	defer cancel()
	var reason error
	watched := make(chan struct{})
	watcher := time.AfterFunc(pollInterval, func() {
		defer close(watched)
		defer cancel()
		for wait.Err() == nil {
			if reason = cmp.Or(c.broken(session), c.Denied(subject, before)); reason == nil && check != nil {
				reason = check(wait)
			}
			if reason != nil || !retry.Sleep(wait, pollInterval) {
				return
			}
		}
	})
	reply, err := exchange(wait)
	if !watcher.Stop() {
		cancel()
		<-watched
	}
	switch last := c.Conn.LastError(); {
	case err == nil:
		return reply, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case reason != nil:
		return nil, reason
	case c.broken(session) != nil:
		return nil, c.link.offline()
	case !errors.Is(context.Cause(wait), errNoAnswer):
		return nil, err
	case errors.Is(last, nats.ErrPermissionViolation):
		// A refused subscription to the answers is reported only once.
		return nil, fmt.Errorf("%w to %s; the server last said: %w", errNoAnswer, subject, last)
	}
	return nil, fmt.Errorf("%w to %s within %v: the link is dead, or the stream has no leader", errNoAnswer, subject, limit)
}

// Ask makes a JetStream API call that is safe to repeat, such as
// "STREAM.INFO.X", and decodes the answer into response.
func (c client) Ask(ctx context.Context, api string, request, response any) error {
	return retryUnanswered(func(limit time.Duration) error { return c.call(ctx, api, request, response, limit) })
}

// retryUnanswered repeats a request that got no answer, because a cluster drops
// requests during an election. The time-outs grow, to allow for a slow disk.
func retryUnanswered(ask func(limit time.Duration) error) (err error) {
	for _, limit := range [...]time.Duration{500 * time.Millisecond, 1500 * time.Millisecond, 4 * time.Second} {
		if err = ask(limit); !errors.Is(err, errNoAnswer) {
			break
		}
	}
	return err
}

func (c client) call(ctx context.Context, api string, request, response any, limit time.Duration) (err error) {
	m := &nats.Msg{Subject: c.prefix + api}
	if request != nil {
		if m.Data, err = json.Marshal(request); err != nil {
			return err
		}
	}
	reply, err := c.request(ctx, m, limit, nil)
	if errors.Is(err, nats.ErrNoResponders) {
		return c.noJetStream()
	} else if err != nil {
		return err
	}
	err = decode(reply.Data, response)
	if hasCode(err, jetstream.JSErrCodeJetStreamNotEnabled) || hasCode(err, jetstream.JSErrCodeJetStreamNotEnabledForAccount) {
		return c.noJetStream()
	}
	return err
}

// decode reads one of JetStream's answers, any of which may hold an error as well.
func decode(answer []byte, response any) error {
	var refusal struct {
		Error *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(answer, &refusal); err != nil {
		return fmt.Errorf("something other than JetStream answered: %w", err)
	}
	var err error
	if response != nil {
		err = json.Unmarshal(answer, response)
	}
	if refusal.Error != nil {
		return refusal.Error
	}
	return err
}

// hasCode reports whether err is JetStream's refusal with this code.
func hasCode(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}

// AtLeast reports whether the server has this version or a later one.
func (c client) AtLeast(major, minor int) bool {
	var a, b int
	_, _ = fmt.Sscanf(c.Conn.ConnectedServerVersion(), "%d.%d", &a, &b)
	return cmp.Or(a-major, b-minor) >= 0
}
