package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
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

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker/certs"
)

// The bounds on a service's answers. Downloads are copied, and have no bound.
const (
	answerTimeout  = 2 * time.Minute
	maxAnswerBytes = 64 << 20
)

// Client asks a running service.
type Client struct {
	base  string
	token string
	http  *http.Client
}

// NewClient returns a client of the service with the given settings, whose Addr
// may also be a URL. ca names a PEM file of authorities to trust; without it,
// the certificate in the settings, if any, is the one expected.
func NewClient(cfg config.HTTP, ca string) (*Client, error) {
	base := cfg.Addr
	if !strings.Contains(base, "://") {
		base = "http://" + reachable(base)
		if ca != "" || cfg.Cert != "" {
			base = "https://" + reachable(cfg.Addr)
		}
	}
	u, err := url.Parse(base)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil {
		return nil, errors.New("the service's address should be like 127.0.0.1:8470 or https://host:8470, without credentials")
	}
	u.RawQuery, u.Fragment = "", ""

	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSHandshakeTimeout: readTimeout,
		DialContext: (&net.Dialer{Timeout: readTimeout}).DialContext, IdleConnTimeout: idleTimeout}
	if ca != "" {
		transport.TLSClientConfig, err = certs.Load(config.TLS{CA: ca})
	} else if cfg.Cert != "" {
		transport.TLSClientConfig, err = expect(cfg.Cert)
	}
	client := &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &Client{base: strings.TrimSuffix(u.String(), "/"), token: cmp.Or(cfg.Token.Reveal(), cfg.WriteToken.Reveal()), http: client}, err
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
	answer, err := ask[map[string]bool](ctx, c, "/healthz", nil)
	if err == nil && !answer["alive"] {
		err = fmt.Errorf("%s does not answer like a streamer", c.base)
	}
	return err
}

// Status returns what /readyz says, whether the service is ready or not.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return ask[Status](ctx, c, "/readyz", nil, http.StatusServiceUnavailable)
}

// Line returns the line at a glance.
func (c *Client) Line(ctx context.Context) (Line, error) { return ask[Line](ctx, c, "/api/line", nil) }

// Lots returns a page of lots, chosen by the parameters of /api/lots.
func (c *Client) Lots(ctx context.Context, query url.Values) (List, error) {
	return ask[List](ctx, c, "/api/lots", query)
}

// Lot describes a lot as it stands.
func (c *Client) Lot(ctx context.Context, id string) (Detail, error) {
	return ask[Detail](ctx, c, "/api/lots/-", url.Values{"id": {id}})
}

// Steps returns at most limit steps of a lot, starting with number from.
func (c *Client) Steps(ctx context.Context, id string, from, limit int) (Steps, error) {
	return ask[Steps](ctx, c, "/api/lots/-/steps", url.Values{"id": {id}, "from": {fmt.Sprint(from)}, "limit": {fmt.Sprint(limit)}})
}

// Chip finds the lots that know a chip.
func (c *Client) Chip(ctx context.Context, id string) (Whereabouts, error) {
	return ask[Whereabouts](ctx, c, "/api/chips/-", url.Values{"id": {id}})
}

// Certificate returns a lot's certificate.
func (c *Client) Certificate(ctx context.Context, id string) (Certificate, error) {
	return ask[Certificate](ctx, c, "/api/lots/-/certificate", url.Values{"id": {id}})
}

// Chips returns a page of a lot's chips, chosen by id and the other parameters of /api/lots/{lot}/chips.
func (c *Client) Chips(ctx context.Context, query url.Values) (Chips, error) {
	return ask[Chips](ctx, c, "/api/lots/-/chips", query)
}

// Jigs returns the table of jigs.
func (c *Client) Jigs(ctx context.Context) (Jigs, error) { return ask[Jigs](ctx, c, "/api/jigs", nil) }

// Trend returns a page of the trend, chosen by the parameters of /api/lots.
func (c *Client) Trend(ctx context.Context, query url.Values) (Trend, error) {
	return ask[Trend](ctx, c, "/api/trend", query)
}

// Evidence copies a lot's evidence to w, and reports whether the lot may have
// moved on without the instance that was asked.
func (c *Client) Evidence(ctx context.Context, id string, w io.Writer) (stale bool, err error) {
	return c.download(ctx, "/api/lots/-/evidence", url.Values{"id": {id}}, w)
}

// ChipsCSV does the same for a lot's chips, with the parameters of Chips.
func (c *Client) ChipsCSV(ctx context.Context, query url.Values, w io.Writer) (stale bool, err error) {
	return c.download(ctx, "/api/lots/-/chips.csv", query, w)
}

// LotsCSV copies all the lots that the parameters of /api/lots choose to w.
func (c *Client) LotsCSV(ctx context.Context, query url.Values, w io.Writer) error {
	_, err := c.download(ctx, "/api/lots.csv", query, w)
	return err
}

func (c *Client) download(ctx context.Context, path string, query url.Values, w io.Writer) (stale bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout+answerTimeout)
	defer cancel()
	response, err := c.get(ctx, path, query)
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	if _, err := io.Copy(w, response.Body); err != nil {
		return false, fmt.Errorf("the download is incomplete: %w", err)
	}
	return response.Header.Get(staleHeader) != "", nil
}

func ask[T any](ctx context.Context, c *Client, path string, query url.Values, alsoFine ...int) (answer T, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	response, err := c.get(ctx, path, query, alsoFine...)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes)).Decode(&answer); err != nil {
		return answer, fmt.Errorf("%s does not answer like a streamer: %w", c.base, err)
	}
	return answer, nil
}

// get turns every status but 200 and those that are also fine into an error.
func (c *Client) get(ctx context.Context, path string, query url.Values, alsoFine ...int) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, c.base+path, nil)
	if err != nil {
		return nil, err
	}
	r.URL.RawQuery = query.Encode()
	if c.token != "" {
		r.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(r)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the service at %s; is it running, and is --http right? (%w)", c.base, errors.Unwrap(err))
	}
	if response.StatusCode == http.StatusOK || slices.Contains(alsoFine, response.StatusCode) {
		return response, nil
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxHeaderBytes)) // What did arrive may still explain.
	refusal := &Refusal{Status: response.StatusCode}
	switch {
	case json.Unmarshal(body, refusal) != nil || refusal.Code == "":
		return nil, fmt.Errorf("%s answered %s: %.200q", c.base, response.Status, strings.TrimSpace(string(body)))
	case refusal.Status == http.StatusUnauthorized:
		refusal.Detail = "the token is missing or wrong; give it with STREAMER_HTTP_TOKEN or --token-file"
	}
	return nil, refusal
}
