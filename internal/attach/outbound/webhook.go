package outbound

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker/certs"
	"example.com/bcestream/internal/retry"
)

// errRefused marks an answer by which a webhook's endpoint refuses one message
// for good: 400, 409, 413 or 422. Any other failure may pass, or would befall
// every message alike, so the message is worth posting again.
var errRefused = errors.New("the endpoint refused it")

// errGone means that the endpoint has answered 410, by which it asks for no more
// messages. Post then fails without a request, until Output.Resume.
var errGone = errors.New("answered 410 Gone, so nothing more is posted")

const (
	webhookTimeout = 15 * time.Second
	maxPause       = 30 * time.Second
	maxRetryAfter  = time.Hour
	// slowStart skips the back-off's shortest pauses, so that the first is up to 100 ms.
	slowStart = 2
	// maxAnswerBytes is how much of an answer is read to keep its connection.
	maxAnswerBytes = 64 << 10
	// quotedBytes is how much of it an error shows.
	quotedBytes = 200
)

// webhook posts messages to an HTTP endpoint, signed as Standard Webhooks
// prescribes. It is for one goroutine; a copy has its own back-off, and shares the rest.
// No error of it shows more of the URL than its scheme and host.
type webhook struct {
	url       *url.URL
	keys      [][]byte // the secret, and the previous one during a rotation
	hide      *strings.Replacer
	token     string
	timeout   time.Duration
	transport *http.Transport
	gone      *atomic.Bool

	failures  int // in a row
	notBefore time.Time
	status    int // of the last attempt's answer; zero if none came
}

// newWebhook reads the certificate files, if any. It makes no connection.
func newWebhook(c config.Webhook) (*webhook, error) {
	w := &webhook{token: c.Token.Reveal(), timeout: cmp.Or(c.Timeout, webhookTimeout), gone: new(atomic.Bool)}
	var err error
	if w.url, err = url.Parse(strings.TrimSpace(c.URL.Reveal())); err != nil {
		return nil, errors.New("webhook.url is no URL")
	}
	if err := w.addKey("secret", c.Secret.Reveal()); err != nil {
		return nil, err
	}
	if previous := c.PreviousSecret.Reveal(); previous != "" {
		if err := w.addKey("previous_secret", previous); err != nil {
			return nil, err
		}
	}
	w.hide = hider(w.url, w.token, c.Secret.Reveal(), c.PreviousSecret.Reveal())
	w.transport = &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute,
		MaxResponseHeaderBytes: maxAnswerBytes, DisableCompression: true,
	}
	if w.transport.TLSClientConfig, err = certs.Load(c.TLS); err != nil {
		return nil, fmt.Errorf("webhook.%w", err)
	}
	return w, nil
}

func (w *webhook) addKey(setting, secret string) (err error) {
	key := []byte(secret)
	if encoded, ok := strings.CutPrefix(secret, "whsec_"); ok {
		if key, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "=")); err != nil || len(key) == 0 {
			return fmt.Errorf("webhook.%s starts with whsec_, so a key in base64 must follow", setting)
		}
	}
	w.keys = append(w.keys, key)
	return nil
}

// hider masks what an endpoint's error page may repeat of a request's secrets.
func hider(u *url.URL, secrets ...string) *strings.Replacer {
	password, _ := u.User.Password()
	login := base64.StdEncoding.EncodeToString([]byte(u.User.Username() + ":" + password))
	secrets = append(secrets, password, login, strings.Trim(u.Path, "/"), strings.Trim(u.EscapedPath(), "/"), u.RawQuery)
	secrets = append(secrets, strings.Split(u.Path, "/")...)
	for _, values := range u.Query() {
		secrets = append(secrets, values...)
	}
	slices.SortFunc(secrets, func(a, b string) int { return len(b) - len(a) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) > 4 { // Shorter ones guard nothing, and would blot out ordinary words.
			pairs = append(pairs, secret, "****")
		}
	}
	return strings.NewReplacer(pairs...)
}

// String names the endpoint without its credentials, path and query.
func (w *webhook) String() string { return w.url.Scheme + "://" + w.url.Host }

// Post makes one attempt, and succeeds on any 2xx. After a failed attempt the
// next one first waits: twice as long each time, or as Retry-After has asked.
// id must be the same in every attempt at one message. Standard Webhooks forbids
// a dot in it, since dots separate the signed parts, so each is sent as %2E.
func (w *webhook) Post(ctx context.Context, id string, headers []event.Header, body []byte) error {
	if w.gone.Load() {
		return fmt.Errorf("webhook %s: %w", w, errGone)
	}
	if !retry.Sleep(ctx, time.Until(w.notBefore)) {
		return ctx.Err()
	}
	asked, err := w.attempt(ctx, strings.ReplaceAll(id, ".", "%2E"), headers, body)
	if errors.Is(err, errGone) {
		w.gone.Store(true)
	}
	if err == nil || errors.Is(err, errRefused) {
		w.failures = 0
		return err
	}
	w.failures++
	w.notBefore = time.Now().Add(max(asked, retry.Backoff(w.failures+slowStart, maxPause)))
	return fmt.Errorf("webhook %s: %w", w, err)
}

func (w *webhook) attempt(ctx context.Context, id string, headers []event.Header, body []byte) (asked time.Duration, err error) {
	w.status = 0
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
	w.status = answer.StatusCode
	said, _ := io.ReadAll(io.LimitReader(answer.Body, maxAnswerBytes)) // Only the status decides.
	if err = statusError(answer.StatusCode); err != nil && len(bytes.TrimSpace(said)) > 0 {
		text := w.hide.Replace(strings.TrimSpace(string(said)))
		err = fmt.Errorf("%w; it said %q", err, text[:min(len(text), quotedBytes)])
	}
	return retryAfter(answer.Header.Get("Retry-After"), time.Now()), err
}

func (w *webhook) sign(request *http.Request, id string, body []byte) {
	now := strconv.FormatInt(time.Now().Unix(), 10)
	var signatures []string
	for _, key := range w.keys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + now + "."))
		mac.Write(body)
		signatures = append(signatures, "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	request.Header.Set("Webhook-Id", id)
	request.Header.Set("Webhook-Timestamp", now)
	request.Header.Set("Webhook-Signature", strings.Join(signatures, " "))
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
	case code == http.StatusGone:
		return errGone
	case code/100 == 3:
		return fmt.Errorf("answered %s; redirects are not followed, so give the final address as webhook.url", status)
	case code == http.StatusBadRequest, code == http.StatusConflict,
		code == http.StatusRequestEntityTooLarge, code == http.StatusUnprocessableEntity:
		return fmt.Errorf("%w with %s", errRefused, status)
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
