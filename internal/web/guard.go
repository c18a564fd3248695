package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"example.com/bcestream/config"
)

// guard decides who may see the lots, and who may write.
type guard struct {
	// loopback turns on the Host check. Without it, any web site that the
	// engineer visits could point its own name at 127.0.0.1 and read the API.
	loopback bool
	name     string // the host as configured
	token    string
	// open is false if reading takes one of the two tokens.
	open bool

	write      bool
	writeToken string
}

func newGuard(cfg config.HTTP, ip net.IP) (guard, error) {
	g := guard{loopback: ip.IsLoopback(), name: hostname(cfg.Addr), token: cfg.Token.Reveal()}
	g.open, g.write, g.writeToken = g.token == "" && (g.loopback || cfg.Open), cfg.Write, cfg.WriteToken.Reveal()
	if g.write && g.writeToken == "" && (!g.loopback || g.token != "") {
		return g, fmt.Errorf("%w: writing on %s needs http.write_token (STREAMER_HTTP_WRITE_TOKEN)", ErrSettings, cfg.Addr)
	} else if !g.open && g.token == "" && g.writeToken == "" {
		return g, fmt.Errorf("%w: other machines can reach %s, so set http.token (STREAMER_HTTP_TOKEN), "+
			"or http.open (STREAMER_HTTP_OPEN=true) to let anyone read the lots", ErrSettings, cfg.Addr)
	}
	return g, nil
}

func (g guard) checkHost(r *http.Request) error {
	if g.loopback && !g.isLocal(hostname(r.Host)) {
		return refuse(http.StatusForbidden, "wrong_host", "this service listens on loopback, and answers only to localhost or a loopback address")
	}
	return nil
}

// check decides who may read.
func (g guard) check(r *http.Request) error {
	if err := g.checkHost(r); err != nil {
		return err
	}
	if presented := presentedToken(r); !g.open && !sameSecret(presented, g.token) && !sameSecret(presented, g.writeToken) {
		return refuse(http.StatusUnauthorized, "unauthorized", "the token is missing or wrong: send it as a bearer token, or as the password in a browser")
	}
	return nil
}

func (g guard) isLocal(host string) bool {
	return host == "localhost" || host == g.name || net.ParseIP(host).IsLoopback()
}

func hostname(hostport string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: hostport}).Hostname(), "."))
}

// presentedToken accepts Basic authentication beside a bearer token, since a
// browser asks for that by itself, and it keeps the token out of addresses.
func presentedToken(r *http.Request) string {
	if _, password, ok := r.BasicAuth(); ok {
		return password
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

// sameSecret compares hashes, so that the time taken does not even tell a length.
// A secret that is not set matches nothing.
func sameSecret(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1 && b != ""
}

func setSafetyHeaders(h http.Header) {
	h.Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "+
		"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
}
