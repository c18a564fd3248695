package check

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/broker/certs"
)

// webhook connects to the endpoint and sends no request.
func webhook(ctx context.Context, c config.Webhook) []broker.Finding {
	u, err := url.Parse(strings.TrimSpace(c.URL.Reveal()))
	if err != nil {
		return problem("correct webhook.url", "webhook.url is no URL")
	}
	shown := u.Scheme + "://" + u.Host
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: u}); proxy != nil {
		return ok("%s is reached through the proxy %s, and was not probed", shown, proxy.Host)
	}
	address := net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme))
	connect := (&net.Dialer{}).DialContext
	if u.Scheme == "https" {
		settings, err := certs.Load(c.TLS)
		if err != nil {
			return problem("name PEM files that this user may read", "webhook.%v", err)
		}
		connect = (&tls.Dialer{Config: settings}).DialContext
	}
	conn, err := connect(ctx, "tcp", address)
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		return problem("give its authority's certificate as webhook.tls.ca", "%s: %v", shown, err)
	} else if err != nil {
		return problem("check webhook.url, and that the endpoint runs; decisions wait for it", "cannot reach %s: %v", shown, err)
	}
	defer conn.Close()
	findings := ok("%s accepts connections; nothing was posted", shown)
	if peer, isTCP := conn.RemoteAddr().(*net.TCPAddr); u.Scheme == "http" && isTCP && !peer.IP.IsLoopback() {
		findings = append(findings, warning("use https", "decisions and any credentials travel to %s unencrypted", shown)...)
	}
	return findings
}
