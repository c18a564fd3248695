package outbound

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
)

func TestCheckingAWebhookPostsNothing(t *testing.T) {
	handler := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a request came") })
	plain, untrusted := httptest.NewServer(handler), httptest.NewUnstartedServer(handler)
	defer plain.Close()
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	check := func(url string) broker.Finding {
		hook := config.Webhook{URL: config.NewSecret(url + "/hunter2"), Secret: config.NewSecret("key")}
		return output(t, config.Output{Webhook: hook}, false).CheckWebhook(t.Context())[0]
	}
	if f := check(plain.URL); f.Severity != broker.OK || strings.Contains(f.What, "hunter2") {
		t.Errorf("%+v", f)
	}
	if f := check(untrusted.URL); f.Severity != broker.Problem || !strings.Contains(f.Remedy, "webhook.tls.ca") {
		t.Errorf("%+v", f)
	}
}
