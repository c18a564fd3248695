package outbound

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"

	"example.com/bcestream/internal/broker"
)

// CheckWebhook connects to the endpoint and sends no request.
func (o *Output) CheckWebhook(ctx context.Context) []broker.Finding {
	u := o.webhook.url
	shown := o.webhook.String()
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: u}); proxy != nil {
		return broker.Found(broker.OK, "", "%s is reached through the proxy %s, and was not probed", shown, proxy.Host)
	}
	address := net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), u.Scheme))
	connect := (&net.Dialer{}).DialContext
	if u.Scheme == "https" {
		connect = (&tls.Dialer{Config: o.webhook.transport.TLSClientConfig}).DialContext
	}
	conn, err := connect(ctx, "tcp", address)
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		return broker.Found(broker.Problem, "give its authority's certificate as webhook.tls.ca", "%s: %v", shown, err)
	} else if err != nil {
		return broker.Found(broker.Problem, "check webhook.url, and that the endpoint runs; decisions wait for it", "cannot reach %s: %v", shown, err)
	}
	defer conn.Close()
	findings := broker.Found(broker.OK, "", "%s accepts connections; nothing was posted", shown)
	if peer, isTCP := conn.RemoteAddr().(*net.TCPAddr); u.Scheme == "http" && isTCP && !peer.IP.IsLoopback() {
		findings = append(findings, broker.Found(broker.Warning, "use https", "decisions and any credentials travel to %s unencrypted", shown)...)
	}
	return findings
}
