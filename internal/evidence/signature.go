package evidence

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
)

// ErrForged marks evidence that was changed after it was signed.
var ErrForged = errors.New("the signature does not fit: the evidence was changed after it was signed")

// Signature is Ed25519 over a document's Digest. Its two fields are written in base64.
type Signature struct {
	Key   []byte `json:"key"` // the 32 bytes of the public key
	Value []byte `json:"value"`
	// Digest is set by Read.
	Digest Digest `json:"-"`
}

func sign(key ed25519.PrivateKey, digest Digest) Signature {
	return Signature{Key: key.Public().(ed25519.PublicKey), Value: ed25519.Sign(key, digest[:])}
}

func (s *Signature) check() error {
	if len(s.Key) != ed25519.PublicKeySize || !ed25519.Verify(s.Key, s.Digest[:], s.Value) {
		return ErrForged
	}
	return nil
}

// String gives the digest in hexadecimal.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// Fingerprint names a public key for people: the first 16 bytes of its SHA-256, in hexadecimal.
func Fingerprint(key ed25519.PublicKey) string {
	sum := sha256.Sum256(key)
	return hex.EncodeToString(sum[:16])
}

// PublicKeyPEM writes a key as GET /api/key gives it.
func PublicKeyPEM(key ed25519.PublicKey) []byte {
	der, _ := x509.MarshalPKIXPublicKey(key) // It fails only for other kinds of key.
	return pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der})
}

// ParsePublicKey reads what PublicKeyPEM writes.
func ParsePublicKey(text []byte) (ed25519.PublicKey, error) {
	block, _ := pem.Decode(text)
	if block == nil || block.Type != "PUBLIC KEY" {
		return nil, errors.New("it is no PEM file that begins with BEGIN PUBLIC KEY, as GET /api/key gives")
	}
	parsed, err := x509.ParsePKIXPublicKey(block.Bytes)
	if key, ok := parsed.(ed25519.PublicKey); ok || err != nil {
		return key, err
	}
	return nil, errors.New("it holds another kind of key than Ed25519")
}

// SignedBy fails unless evidence that Read has returned was signed with the key that has this fingerprint.
func (e *Evidence) SignedBy(fingerprint string) error {
	if e.Signature == nil {
		return errors.New("nobody has signed this evidence")
	} else if signer := Fingerprint(e.Signature.Key); signer != fingerprint {
		return fmt.Errorf("it is signed with the key %s, and not with %s", signer, fingerprint)
	}
	return nil
}
