package web

import (
	"crypto/ed25519"
	"crypto/sha256"
	"io"
	"net/http"
	"sync"

	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
)

// The routes that an auditor needs: the key, a lot's evidence and its certificate.

func (s *Server) publicKey() ed25519.PublicKey { return s.backend.Key.Public().(ed25519.PublicKey) }

func (q *request) key() error {
	if q.backend.Key == nil {
		return refuse(http.StatusServiceUnavailable, "starting", "the data folder is not open yet")
	}
	q.w.Header().Set("Content-Type", "application/x-pem-file")
	_, _ = q.w.Write(evidence.PublicKeyPEM(q.publicKey())) // It fails only if the caller has gone.
	return nil
}

func (q *request) evidence() error {
	return q.stream("application/json", func(w io.Writer) error {
		_, err := q.lot.WriteEvidence(w, q.backend.Key)
		return err
	})
}

func (q *request) certificate() (report.Certificate, error) {
	if s := q.lot.Summary(); s.Chip == "" {
		return report.Certificate{}, refuse(http.StatusNotFound, "no_certificate", "lot %q has no certificate. %s", s.ID, q.row(s).Outcome)
	}
	digest, err := q.digests.of(q.id, q.lot)
	if err != nil {
		return report.Certificate{}, err
	}
	issuer := report.Issuer{Line: q.backend.Line, URL: "http://" + q.r.Host, Key: evidence.Fingerprint(q.publicKey())}
	if q.r.TLS != nil || q.r.Header.Get("X-Forwarded-Proto") == "https" {
		issuer.URL = "https://" + q.r.Host
	}
	return report.NewCertificate(q.lot, !q.held, issuer, digest)
}

const maxDigests = 256

// digests spares a page that shows a certificate from reading the whole lot at every refresh.
// It goes by a lot's header, which changes whenever the lot's evidence does.
type digests struct {
	mu       sync.Mutex
	byHeader map[[sha256.Size]byte]evidence.Digest
}

func (d *digests) of(id string, l *lot.Lot) (evidence.Digest, error) {
	header := sha256.Sum256(l.AppendHeader([]byte(id + "\x00")))
	d.mu.Lock()
	digest, known := d.byHeader[header]
	d.mu.Unlock()
	if known {
		return digest, nil
	}
	digest, err := l.WriteEvidence(io.Discard, nil)
	if err != nil {
		return digest, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byHeader == nil || len(d.byHeader) == maxDigests {
		d.byHeader = map[[sha256.Size]byte]evidence.Digest{}
	}
	d.byHeader[header] = digest
	return digest, nil
}
