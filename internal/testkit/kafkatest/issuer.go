package kafkatest

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/proctest"
)

// Issuer is an OAuth token endpoint on loopback, for the client credentials grant.
// It signs with the key that the real broker trusts, and for a fake not at all.
type Issuer struct {
	// Settings get a token for the broker's administrator.
	Settings config.OAuth
	Issued   atomic.Int64
	Down     atomic.Bool

	broker *Broker
	key    *rsa.PrivateKey
}

// Issuer starts an issuer of tokens that last this long.
func (b *Broker) Issuer(life time.Duration) *Issuer {
	b.t.Helper()
	i := &Issuer{broker: b}
	if b.Fake == nil {
		text, err := os.ReadFile(filepath.Join(b.keys(), "issuer.key"))
		proctest.Must(b.t, err)
		block, _ := pem.Decode(text)
		key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
		proctest.Must(b.t, err)
		i.key = key.(*rsa.PrivateKey)
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		switch id, secret, _ := r.BasicAuth(); {
		case i.Down.Load():
			w.WriteHeader(http.StatusServiceUnavailable)
		case id != "admin" || secret != "client-secret" || r.FormValue("grant_type") != "client_credentials" || r.FormValue("scope") != "kafka":
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprint(w, `{"error":"invalid_client"}`)
		default:
			fmt.Fprintf(w, `{"access_token":%q,"token_type":"Bearer","expires_in":%d}`, i.Token("kafka", life), int(life.Seconds()))
		}
	}))
	b.t.Cleanup(server.Close)
	i.Settings = config.OAuth{TokenURL: server.URL, ClientID: "admin", ClientSecret: config.NewSecret("client-secret"), Scope: "kafka"}
	return i
}

// Token returns a new token. The broker accepts the audience "kafka".
func (i *Issuer) Token(audience string, life time.Duration) string {
	encode, now := base64.RawURLEncoding.EncodeToString, time.Now()
	signed := encode([]byte(`{"alg":"RS256","kid":"local","typ":"JWT"}`)) + "." + encode(fmt.Appendf(nil,
		`{"iss":"local","sub":"admin","aud":%q,"jti":"%d","iat":%d,"exp":%d}`, audience, i.Issued.Add(1), now.Unix(), now.Add(life).Unix()+1))
	if i.key == nil {
		return signed + "."
	}
	sum := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(rand.Reader, i.key, crypto.SHA256, sum[:])
	if err != nil {
		i.broker.t.Error(err)
	}
	return signed + "." + encode(signature)
}
