package folder

import (
	"cmp"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"path/filepath"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/decode/textfile"
)

// KeyFile holds the private key that a data folder has made for signing evidence.
const KeyFile = "signing-key.pem"

// KeyBookmark names the bookmark by which instances compare their keys. Its Log is a key's fingerprint.
const KeyBookmark = "signing-key"

const maxKeyBytes = 64 << 10

// KeyPath names the file of the key that signs evidence.
func KeyPath(cfg config.Config) string {
	return cmp.Or(cfg.SigningKey, filepath.Join(cfg.Data, KeyFile))
}

// NeedsKey reports whether no key is given, and none has been made yet.
func NeedsKey(cfg config.Config) bool { return cfg.SigningKey == "" && !Exists(KeyPath(cfg)) }

// MakeKey is for the process that holds the data folder. The key is whole and on disk
// before MakeKey returns, so that no crash loses a key that has signed something.
func MakeKey(data string) error {
	_, key, _ := ed25519.GenerateKey(nil)      // The system's generator never fails.
	der, _ := x509.MarshalPKCS8PrivateKey(key) // It fails only for other kinds of key.
	return replaceFile(filepath.Join(data, KeyFile), ownerOnly, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// WriteKey is WriteSynced for a file that only its owner may read.
func WriteKey(name string, content io.Reader) error { return writeSynced(name, ownerOnly, content) }

// ReadKey reads a private key. Its errors quote nothing that the file holds.
func ReadKey(name string) (ed25519.PrivateKey, error) {
	text, err := textfile.ReadFile(name, maxKeyBytes)
	if err != nil {
		return nil, fmt.Errorf("the signing key: %w", err)
	}
	if block, _ := pem.Decode(text); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("the signing key %s is no Ed25519 private key in PEM without a password, as `openssl genpkey -algorithm ed25519` writes", name)
}
