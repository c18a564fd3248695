package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestAFrozenInstancesCertificateIsFollowedByItsRevocation(t *testing.T) {
	share(t)
	var begun atomic.Bool
	var last atomic.Value // the type that the receiver took last
	held := make(chan struct{})
	release := sync.OnceFunc(func() { close(held) })
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if !begun.Swap(true) {
			<-held
		}
		d, _ := event.ParseDecision(body)
		last.Store(d.Type)
	}))
	t.Cleanup(server.Close)
	t.Cleanup(release)
	awaitLast := func(want event.Type) {
		t.Helper()
		proctest.Until(t, "the receiver to take "+string(want), func() bool { return last.Load() == want })
	}

	s := natsSite(t)
	serve := func() *proctest.Service {
		const settings = "outputs: {name: mes, types: [chip.certified, certificate.revoked], webhook: {url: %s, secret: %s}}"
		return proctest.Serve(t, withSettings(t, s.options(), settings, server.URL, receiverKey))
	}
	frozen := serve()
	s.send(begin("L"), end("L"))
	proctest.Until(t, "the certificate to be on its way", begun.Load)
	frozen.Freeze()
	s.send([]event.Event{{Type: event.LotRecalled, Lot: "L"}})
	serve()
	awaitLast(event.CertificateRevoked)
	awaitMetric(t, serve(), `streamer_outbox_depth{shard="output/mes/0"}`, 0) // The bookmark has passed both.
	release()
	awaitLast(event.ChipCertified)
	frozen.Wake()
	awaitLast(event.CertificateRevoked)
}
