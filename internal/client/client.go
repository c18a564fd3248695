// Package client is how the commands ask a running service over HTTP. Package submit,
// below it, sends events over the bus.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/broker/certs"
	"example.com/bcestream/internal/report"
)

// The bounds on a service's answers. Downloads are copied, so their length has no bound.
const (
	connectTimeout  = 10 * time.Second
	answerTimeout   = 2 * time.Minute
	downloadTimeout = 32 * time.Minute // a little more than the server allows
	maxAnswerBytes  = 64 << 20
	maxRefusalBytes = 32 << 10
)

// Client asks a running service.
type Client struct {
	base string
	// token reads, and writeToken writes. Each stands in for the other where only one is set.
	token, writeToken string
	http              *http.Client
}

// New returns a client of the service with the given settings, whose Addr
// may also be a URL. ca names a PEM file of authorities to trust; without it,
// the certificate in the settings, if any, is the one expected.
func New(cfg config.HTTP, ca string) (*Client, error) {
	base := cfg.Addr
	if !strings.Contains(base, "://") {
		base = "http://" + Reachable(base)
		if ca != "" || cfg.Cert != "" {
			base = "https://" + Reachable(cfg.Addr)
		}
	}
	u, err := url.Parse(base)
	// Any @ counts as a login: a password with a / in it would parse as a port and a path.
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || strings.Contains(cfg.Addr, "@") {
		return nil, errors.New("the service's address should be like 127.0.0.1:8470 or https://host:8470, without credentials")
	}
	u.RawQuery, u.Fragment = "", ""

	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSHandshakeTimeout: connectTimeout,
		DialContext: (&net.Dialer{Timeout: connectTimeout}).DialContext, IdleConnTimeout: time.Minute}
	if ca != "" {
		transport.TLSClientConfig, err = certs.Load(config.TLS{CA: ca})
	} else if cfg.Cert != "" {
		transport.TLSClientConfig, err = expect(cfg.Cert)
	}
	client := &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	read, write := cfg.Token.Reveal(), cfg.WriteToken.Reveal()
	return &Client{base: strings.TrimSuffix(u.String(), "/"), token: cmp.Or(read, write), writeToken: cmp.Or(write, read), http: client}, err
}

// expect trusts the certificate in a file under its own name, so that a command
// can call the service beside it on loopback, which the certificate rarely names.
func expect(file string) (*tls.Config, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("http.cert: %w", err)
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		leaf, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			continue // The key may be in the same file.
		}
		c := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
		c.RootCAs.AddCert(leaf)
		if len(leaf.DNSNames) > 0 {
			c.ServerName = leaf.DNSNames[0]
		} else if len(leaf.IPAddresses) > 0 {
			c.ServerName = leaf.IPAddresses[0].String()
		}
		return c, nil
	}
	return nil, fmt.Errorf("http.cert: %s holds no PEM certificate", file)
}

// Close drops the client's connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Alive returns nil if the service answers.
func (c *Client) Alive(ctx context.Context) error {
	answer, err := Get[map[string]bool](ctx, c, "/healthz", nil)
	if err == nil && !answer["alive"] {
		err = fmt.Errorf("%s does not answer like a streamer", c.base)
	}
	return err
}

// Status returns what /readyz says, whether the service is ready or not.
func (c *Client) Status(ctx context.Context) (report.Status, error) {
	return Get[report.Status](ctx, c, "/readyz", nil, http.StatusServiceUnavailable)
}

// Lot describes a lot as it stands.
func (c *Client) Lot(ctx context.Context, id string) (report.Detail, error) {
	return Get[report.Detail](ctx, c, "/api/lots/-", url.Values{"id": {id}})
}

// Steps returns at most limit steps of a lot, starting with number from.
func (c *Client) Steps(ctx context.Context, id string, from, limit int) (report.Steps, error) {
	return Get[report.Steps](ctx, c, "/api/lots/-/steps", url.Values{"id": {id}, "from": {fmt.Sprint(from)}, "limit": {fmt.Sprint(limit)}})
}

// Chips returns a page of a lot's chips, chosen by id and the other parameters of /api/lots/{lot}/chips.
func (c *Client) Chips(ctx context.Context, query url.Values) (report.Chips, error) {
	return Get[report.Chips](ctx, c, "/api/lots/-/chips", query)
}

// Download copies the answer of a route to w, and reports whether its lot may have
// moved on without the instance that was asked.
func (c *Client) Download(ctx context.Context, path string, query url.Values, w io.Writer) (stale bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	response, err := c.call(ctx, http.MethodGet, path, query, nil)
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	if _, err := io.Copy(w, response.Body); err != nil {
		return false, fmt.Errorf("the download is incomplete: %w", err)
	}
	return response.Header.Get(report.StaleHeader) != "", nil
}

// Get returns the JSON answer of a route. Any status but 200 and those that are also fine is an error.
func Get[T any](ctx context.Context, c *Client, path string, query url.Values, alsoFine ...int) (T, error) {
	return exchange[T](ctx, c, http.MethodGet, path, query, nil, alsoFine...)
}

func exchange[T any](ctx context.Context, c *Client, method, path string, query url.Values, content []byte, alsoFine ...int) (answer T, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	response, err := c.call(ctx, method, path, query, content, alsoFine...)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if err := json.UnmarshalRead(io.LimitReader(response.Body, maxAnswerBytes), &answer, jsontext.AllowDuplicateNames(true)); err != nil {
		return answer, fmt.Errorf("%s does not answer like a streamer: %w", c.base, err)
	}
	return answer, nil
}

// Post returns nil once the service has stored the events.
func (c *Client) Post(ctx context.Context, events []byte) error {
	response, err := c.call(ctx, http.MethodPost, "/api/events", nil, events, http.StatusAccepted)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// Decide posts events, and returns the first decisions that they caused, rejections among them.
func (c *Client) Decide(ctx context.Context, events []byte) ([]event.Decision, error) {
	type outcome struct {
		Decisions []jsontext.Value `json:"decisions"`
	}
	answer, err := exchange[outcome](ctx, c, http.MethodPost, "/api/events", nil, events, http.StatusAccepted, http.StatusUnprocessableEntity)
	decisions := make([]event.Decision, len(answer.Decisions))
	for i := 0; i < len(decisions) && err == nil; i++ {
		decisions[i], err = event.ParseDecision(answer.Decisions[i])
	}
	return decisions, err
}

// call turns every status but 200 and those that are also fine into an error.
func (c *Client) call(ctx context.Context, method, path string, query url.Values, content []byte, alsoFine ...int) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	r.URL.RawQuery = query.Encode()
	token := c.token
	if method == http.MethodPost {
		token = c.writeToken
	}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := c.http.Do(r)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the service at %s; is it running, and is --http right? (%w)", c.base, errors.Unwrap(err))
	}
	if response.StatusCode == http.StatusOK || slices.Contains(alsoFine, response.StatusCode) {
		return response, nil
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusalBytes)) // What did arrive may still explain.
	refusal := &report.Refusal{Status: response.StatusCode}
	switch {
	case json.Unmarshal(body, refusal) != nil || refusal.Code == "":
		return nil, fmt.Errorf("%s answered %s: %.200q", c.base, response.Status, strings.TrimSpace(string(body)))
	case refusal.Status == http.StatusUnauthorized:
		refusal.Detail = "the token is missing or wrong; give it with STREAMER_HTTP_TOKEN or --token-file"
	}
	return nil, refusal
}

// Reachable turns an address that means every interface into one to call.
func Reachable(addr string) string {
	host, port, err := net.SplitHostPort(addr)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return addr
}
