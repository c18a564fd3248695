package sinks

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// ErrRefused marks an answer by which a webhook's endpoint refuses one message
// for good: 400, 409, 413 or 422. Any other failure may pass, or would befall
// every message alike, so the message is worth posting again.
var ErrRefused = errors.New("the endpoint refused it")

const (
	webhookTimeout = 15 * time.Second
	firstPause     = 100 * time.Millisecond
	maxPause       = 30 * time.Second
	maxRetryAfter  = time.Hour
	// maxAnswerBytes is how much of an answer is read to keep its connection.
	maxAnswerBytes = 64 << 10
)

// Webhook posts messages to an HTTP endpoint, signed as Standard Webhooks
// prescribes. It is for one goroutine. No error of it shows more of the URL
// than its scheme and host.
type Webhook struct {
	url       *url.URL
	key       []byte
	token     string
	timeout   time.Duration
	transport *http.Transport

	pause     time.Duration // after the last failure; zero after a success
	notBefore time.Time
}

// NewWebhook reads the certificate files, if any. It makes no connection.
func NewWebhook(c config.Webhook) (*Webhook, error) {
	w := &Webhook{key: []byte(c.Secret.Reveal()), token: c.Token.Reveal(), timeout: c.Timeout}
	var err error
	if w.url, err = url.Parse(strings.TrimSpace(c.URL.Reveal())); err != nil {
		return nil, errors.New("webhook.url is no URL")
	}
	if encoded, ok := strings.CutPrefix(c.Secret.Reveal(), "whsec_"); ok {
		if w.key, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "=")); err != nil || len(w.key) == 0 {
			return nil, errors.New("webhook.secret starts with whsec_, so a key in base64 must follow")
		}
	}
	if w.timeout == 0 {
		w.timeout = webhookTimeout
	}
	w.transport = &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute,
		MaxResponseHeaderBytes: maxAnswerBytes, DisableCompression: true,
	}
	if w.transport.TLSClientConfig, err = c.TLS.Load(); err != nil {
		return nil, fmt.Errorf("webhook.%w", err)
	}
	return w, nil
}

// String names the endpoint without its credentials, path and query.
func (w *Webhook) String() string { return w.url.Scheme + "://" + w.url.Host }

// Close drops the idle connections.
func (w *Webhook) Close() { w.transport.CloseIdleConnections() }

// Post makes one attempt, and succeeds on any 2xx. After a failed attempt the
// next one first waits: twice as long each time, or as Retry-After has asked.
// id must be the same in every attempt at one message.
func (w *Webhook) Post(ctx context.Context, id string, headers []event.Header, body []byte) error {
	if !retry.Sleep(ctx, time.Until(w.notBefore)) {
		return ctx.Err()
	}
	asked, err := w.attempt(ctx, id, headers, body)
	if err == nil || errors.Is(err, ErrRefused) {
		w.pause = 0
		return err
	}
	w.pause = min(max(2*w.pause, firstPause), maxPause)
	w.notBefore = time.Now().Add(max(asked, w.pause/2+rand.N(w.pause/2)))
	return fmt.Errorf("webhook %s: %w", w, err)
}

func (w *Webhook) attempt(ctx context.Context, id string, headers []event.Header, body []byte) (asked time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, w.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url.String(), bytes.NewReader(body))
	if err != nil {
		return 0, errors.New("webhook.url is no URL")
	}
	request.Header.Set("User-Agent", "bce-streamer")
	for _, h := range headers {
		request.Header.Set(h.Key, h.Value)
	}
	w.sign(request, id, body)

	// A Client would follow redirects, which turn a POST into a GET and take a
	// signed message elsewhere; and its errors would quote the URL.
	answer, err := w.transport.RoundTrip(request)
	if errors.Is(err, context.DeadlineExceeded) {
		return 0, fmt.Errorf("no answer within %s", w.timeout)
	} else if err != nil {
		return 0, err
	}
	defer answer.Body.Close()
	_, _ = io.CopyN(io.Discard, answer.Body, maxAnswerBytes) // The status says all.
	return retryAfter(answer.Header.Get("Retry-After"), time.Now()), statusError(answer.StatusCode)
}

func (w *Webhook) sign(request *http.Request, id string, body []byte) {
	now := strconv.FormatInt(time.Now().Unix(), 10)
	mac := hmac.New(sha256.New, w.key)
	mac.Write([]byte(id + "." + now + "."))
	mac.Write(body)
	request.Header.Set("Webhook-Id", id)
	request.Header.Set("Webhook-Timestamp", now)
	request.Header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	if user := w.url.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	} else if w.token != "" {
		request.Header.Set("Authorization", "Bearer "+w.token)
	}
}

func statusError(code int) error {
	status := strings.TrimSpace(strconv.Itoa(code) + " " + http.StatusText(code))
	switch {
	case code/100 == 2:
		return nil
	case code/100 == 3:
		return fmt.Errorf("answered %s; redirects are not followed, so give the final address as webhook.url", status)
	case code == http.StatusBadRequest, code == http.StatusConflict,
		code == http.StatusRequestEntityTooLarge, code == http.StatusUnprocessableEntity:
		return fmt.Errorf("%w with %s", ErrRefused, status)
	}
	return errors.New("answered " + status)
}

// retryAfter reads the header in either form: seconds, or a date.
func retryAfter(header string, now time.Time) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	if date, err := http.ParseTime(header); err == nil {
		return min(max(date.Sub(now), 0), maxRetryAfter)
	}
	return 0
}
