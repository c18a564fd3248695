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
)

var (
	// ErrOffline means that the connection is down, or broke during the call.
	ErrOffline = errors.New("no connection to the NATS server")
	// ErrNoJetStream means that the server is there but JetStream is not.
	ErrNoJetStream = errors.New("JetStream is off for this server or account, or still starting")

	errNoAnswer = errors.New("no answer")
)

// Client is a connection and the address of JetStream on it.
type Client struct {
	Conn   *nats.Conn
	prefix string
	link   *link
}

// newClient returns a client that reaches JetStream as js does.
func newClient(js jetstream.JetStream, l *link) Client {
	c := Client{Conn: js.Conn(), prefix: jetstream.DefaultAPIPrefix, link: l}
	if o := js.Options(); o.Domain != "" {
		c.prefix = "$JS." + o.Domain + ".API."
	} else if o.APIPrefix != "" {
		c.prefix = strings.TrimSuffix(o.APIPrefix, ".") + "."
	}
	return c
}

// Session counts reconnects. While it stays the same, so does the server.
func (c Client) Session() uint64 {
	if c.Conn == nil {
		return 0
	}
	return c.Conn.Stats().Reconnects
}

// broken returns ErrOffline unless the given session is still alive.
func (c Client) broken(session uint64) error {
	if c.Conn == nil || !c.Conn.IsConnected() || c.Session() != session {
		return c.link.offline()
	}
	return nil
}

// Denied returns the server's refusal of a publish to subject, if that came
// after the connection's LastError was before.
func (c Client) Denied(subject string, before error) error {
	err := c.Conn.LastError()
	if errors.Is(err, nats.ErrPermissionViolation) && !errors.Is(err, before) &&
		strings.Contains(err.Error(), strconv.Quote(subject)) {
		return fmt.Errorf("%w: this user may not publish to %s", nats.ErrPermissionViolation, subject)
	}
	return nil
}

// glance is how often a call that waits looks for a reason to give up.
const glance = 100 * time.Millisecond

// request waits up to limit for an answer, but no longer than it makes sense:
// a broken connection, a missing permission or an error from doubt, which may
// be nil, ends it early. A prompt answer costs no goroutine.
func (c Client) request(ctx context.Context, m *nats.Msg, limit time.Duration, doubt func(context.Context) error) (*nats.Msg, error) {
	session, before := c.Session(), c.Conn.LastError()
	if err := cmp.Or(ctx.Err(), c.broken(session)); err != nil {
		return nil, err
	}
	wait, cancel := context.WithTimeoutCause(ctx, limit, errNoAnswer)
	defer cancel()
	var reason error
	watched := make(chan struct{})
	watcher := time.AfterFunc(glance, func() {
		defer close(watched)
		defer cancel()
		for wait.Err() == nil {
			if reason = cmp.Or(c.broken(session), c.Denied(m.Subject, before)); reason == nil && doubt != nil {
				reason = doubt(wait)
			}
			if reason != nil {
				return
			}
			select {
			case <-wait.Done():
			case <-time.After(glance):
			}
		}
	})
	reply, err := c.Conn.RequestMsgWithContext(wait, m)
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
		return nil, fmt.Errorf("%w to %s; the server last said: %w", errNoAnswer, m.Subject, last)
	}
	return nil, fmt.Errorf("%w to %s within %v: the link is dead, or the stream has no leader", errNoAnswer, m.Subject, limit)
}

// Ask makes a JetStream API call that is safe to repeat, such as
// "STREAM.INFO.X", and decodes the answer into response.
func (c Client) Ask(ctx context.Context, api string, request, response any) error {
	return insist(func(limit time.Duration) error { return c.call(ctx, api, request, response, limit) })
}

// insist puts an unanswered question again, since a cluster drops what it is
// asked between two leaders: soon at first, then with patience for a slow disk.
func insist(ask func(limit time.Duration) error) (err error) {
	for _, limit := range [...]time.Duration{500 * time.Millisecond, 1500 * time.Millisecond, 4 * time.Second} {
		if err = ask(limit); !errors.Is(err, errNoAnswer) {
			break
		}
	}
	return err
}

func (c Client) call(ctx context.Context, api string, request, response any, limit time.Duration) (err error) {
	m := &nats.Msg{Subject: c.prefix + api}
	if request != nil {
		if m.Data, err = json.Marshal(request); err != nil {
			return err
		}
	}
	reply, err := c.request(ctx, m, limit, nil)
	if errors.Is(err, nats.ErrNoResponders) {
		return ErrNoJetStream
	} else if err != nil {
		return err
	}
	err = decode(reply.Data, response)
	if Is(err, jetstream.JSErrCodeJetStreamNotEnabled) || Is(err, jetstream.JSErrCodeJetStreamNotEnabledForAccount) {
		return ErrNoJetStream
	}
	return err
}

// decode reads one of JetStream's answers, any of which may hold an error.
func decode(answer []byte, response any) error {
	var refusal struct {
		Error *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(answer, &refusal); err != nil {
		return fmt.Errorf("something other than JetStream answered: %w", err)
	}
	if refusal.Error != nil {
		return refusal.Error
	}
	if response == nil {
		return nil
	}
	return json.Unmarshal(answer, response)
}

// Is reports whether err is JetStream's refusal with this code.
func Is(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}

// AtLeast reports whether the server has this version or a later one.
func (c Client) AtLeast(major, minor int) bool {
	var a, b int
	_, _ = fmt.Sscanf(c.Conn.ConnectedServerVersion(), "%d.%d", &a, &b)
	return cmp.Or(a-major, b-minor) >= 0
}
