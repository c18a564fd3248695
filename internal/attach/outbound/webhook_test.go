package outbound

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
)

func webhookAt(t *testing.T, url string, c config.Webhook) *webhook {
	t.Helper()
	c.URL = config.NewSecret(url)
	w, err := newWebhook(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(w.transport.CloseIdleConnections)
	return w
}

func endpoint(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestWebhookSignsIDTimeAndBody(t *testing.T) {
	for secret, key := range map[string]string{"plain text": "plain text", "whsec_AAECAw==": "\x00\x01\x02\x03"} {
		url := endpoint(t, func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			stamp := r.Header.Get("webhook-timestamp")
			seconds, _ := strconv.ParseInt(stamp, 10, 64)
			mac := hmac.New(sha256.New, []byte(key))
			fmt.Fprint(mac, "L1/7."+stamp+`.{"a":1}`)
			if r.Header.Get("webhook-signature") != "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)) ||
				r.Header.Get("webhook-id") != "L1/7" || time.Since(time.Unix(seconds, 0)).Abs() > 5*time.Minute ||
				r.Header.Get("Authorization") != "Bearer tok" || r.Header.Get("X-Line") != "3" || string(body) != `{"a":1}` {
				t.Errorf("%s %v", body, r.Header)
			}
			w.WriteHeader(http.StatusNoContent)
		})
		w := webhookAt(t, url, config.Webhook{Secret: config.NewSecret(secret), Token: config.NewSecret("tok")})
		if err := w.Post(t.Context(), "L1/7", []event.Header{{Key: "x-line", Value: "3"}}, []byte(`{"a":1}`)); err != nil {
			t.Error(err)
		}
	}
}

func TestWebhookGivesUpOnlyOnAVerdictAboutTheMessage(t *testing.T) {
	url := endpoint(t, func(w http.ResponseWriter, r *http.Request) {
		status, err := strconv.Atoi(r.URL.Query().Get("status"))
		if user, password, _ := r.BasicAuth(); err != nil || user != "hunter1" || password != "hunter2" {
			t.Errorf("a redirect was followed, or the login is missing: %s", r.URL)
			return
		}
		w.Header().Set("Location", "/hunter5")
		w.WriteHeader(status)
		fmt.Fprint(w, r.URL)
	})
	url = strings.Replace(url, "//", "//hunter1:hunter2@", 1) + "/hunter3?key=hunter4&status="
	for status, permanent := range map[int]bool{
		400: true, 409: true, 413: true, 422: true,
		302: false, 307: false, 401: false, 403: false, 404: false, 408: false, 410: false, 429: false, 500: false, 503: false,
	} {
		err := webhookAt(t, url+strconv.Itoa(status), config.Webhook{}).Post(t.Context(), "id", nil, nil)
		if err == nil || errors.Is(err, errRefused) != permanent ||
			!strings.Contains(err.Error(), strconv.Itoa(status)) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%d: %v", status, err)
		}
	}
}

func TestWebhookTimesOut(t *testing.T) {
	url := endpoint(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	err := webhookAt(t, url+"?key=hunter2", config.Webhook{Timeout: 20 * time.Millisecond}).Post(t.Context(), "id", nil, nil)
	if err == nil || err.Error() != "webhook "+url+": no answer within 20ms" {
		t.Error(err)
	}
}

func TestWebhookWaitsAsItIsAsked(t *testing.T) {
	var requests atomic.Int32
	w := webhookAt(t, endpoint(t, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		w.Header().Set("Retry-After", "600")
		w.WriteHeader(http.StatusTooManyRequests)
	}), config.Webhook{})
	if err := w.Post(t.Context(), "id", nil, nil); err == nil {
		t.Fatal("429 counted as delivered")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if err := w.Post(ctx, "id", nil, nil); !errors.Is(err, context.DeadlineExceeded) || requests.Load() != 1 {
		t.Errorf("%v after %d requests", err, requests.Load())
	}

	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for header, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-1": 0, "7": 7 * time.Second, "99999999999999999999": maxRetryAfter,
		"Thu, 01 Jan 2026 00:01:00 GMT": time.Minute, "Wed, 01 Jan 2025 00:00:00 GMT": 0,
	} {
		if got := retryAfter(header, now); got != want {
			t.Errorf("%q: got %s, want %s", header, got, want)
		}
	}
}

func TestWebhookTrustsOnlyAKnownAuthority(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	if err := webhookAt(t, server.URL, config.Webhook{}).Post(t.Context(), "id", nil, nil); err == nil {
		t.Error("an unknown certificate was accepted")
	}
	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := webhookAt(t, server.URL, config.Webhook{TLS: config.TLS{CA: ca}}).Post(t.Context(), "id", nil, nil); err != nil {
		t.Error(err)
	}
}
