package check

import (
	"context"
	"crypto/ed25519"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/evidence"
)

func signingKey(cfg config.Config) (fingerprint string, _ []broker.Finding) {
	if folder.NeedsKey(cfg) {
		return "", ok("a signing key will be made in %s", folder.KeyPath(cfg))
	}
	key, err := folder.ReadKey(folder.KeyPath(cfg))
	if err != nil {
		return "", problem("put the key back, or name another in signing_key", "%v", err)
	}
	fingerprint = evidence.Fingerprint(key.Public().(ed25519.PublicKey))
	return fingerprint, ok("evidence is signed with the key %s, from %s", fingerprint, folder.KeyPath(cfg))
}

// otherKey leaves a bus that does not answer to the other probes.
func (p prober) otherKey(ctx context.Context, b broker.Bus) []broker.Finding {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	found, err := b.Bookmark(folder.KeyBookmark).Load(ctx)
	if err != nil || found.Log == "" || found.Log == p.fingerprint {
		return nil
	}
	return warning("unless that instance is gone, give every instance the same file as signing_key",
		"instance %s has signed evidence with another key, %s", found.Owner, found.Log)
}
