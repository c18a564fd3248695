package service

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/retry"
	"example.com/bcestream/pipeline"
)

const (
	keyPoll = 5 * time.Second
	// Another instance's key is reported for this long after it was last seen.
	otherKeyLasts = time.Minute
	// A login that may not use bookmarks asks this seldom in the end.
	maxKeyBackoff = time.Hour
)

// signingKey never replaces a key that it cannot read, since auditors may rely on that key.
func signingKey(cfg config.Config) (ed25519.PrivateKey, error) {
	if folder.NeedsKey(cfg) {
		if err := folder.MakeKey(cfg.Data); err != nil {
			return nil, fmt.Errorf("cannot make a signing key: %w", err)
		}
	}
	key, err := folder.ReadKey(folder.KeyPath(cfg))
	if err != nil {
		return nil, settingsError{err}
	}
	return key, nil
}

// compareKeys reports running instances that sign with another key. Each instance writes its
// fingerprint to a bookmark whenever it finds another there. So instances that agree leave the
// bookmark alone, those that differ keep changing it, and the fingerprint of an instance that
// is gone is overwritten once and not reported. Nothing here affects readiness.
func (s *service) compareKeys(ctx context.Context) {
	bookmark := s.bus.Bookmark(folder.KeyBookmark)
	var before *pipeline.Progress
	var lastSeen time.Time
	for rest := time.Duration(0); retry.Sleep(ctx, rest); {
		found, err := bookmark.Load(ctx)
		if err == nil {
			differs := found.Log != "" && found.Log != s.fingerprint
			if differs && before != nil && found != *before {
				if lastSeen = time.Now(); s.otherKey.Swap(&found.Log) == nil {
					s.log.Warn("another instance signs evidence with a different key", "key", s.fingerprint, "other_key", found.Log,
						"other_instance", found.Owner, "remedy", "give every instance the same file as signing_key")
				}
			} else if time.Since(lastSeen) > otherKeyLasts {
				s.otherKey.Store(nil)
			}
			// With the embedded broker an instance is nearly always alone, so it only answers.
			if before = &found; differs || found.Log == "" && s.broker == nil {
				err = bookmark.Store(ctx, pipeline.Progress{Log: s.fingerprint, Owner: s.instance, Beat: found.Beat + 1})
			}
		}
		if err == nil {
			rest = keyPoll
		} else {
			rest = min(max(2*rest, keyPoll), maxKeyBackoff)
			s.log.Debug("cannot compare signing keys with other instances", "error", err)
		}
	}
}
