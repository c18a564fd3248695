package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

// bookmarkBytes is the size of the bookmarks' stream: room for over 10,000.
const bookmarkBytes = 4 << 20

// complete adds the settings that every stream created here has.
func (s *site) complete(cfg jetstream.StreamConfig) jetstream.StreamConfig {
	cfg.Replicas, cfg.MaxBytes = s.replicas, cmp.Or(cfg.MaxBytes, s.maxBytes)
	return cfg
}

func sizeRequired(stream string) error {
	return fmt.Errorf("cannot create stream %s: this account requires max_bytes on every stream; set bus.max_stream_mb", stream)
}

// checkAccount returns why the account's limits forbid creating these streams
// together. `run` asks before it creates one, and `check` asks the same. If the
// account cannot be asked, as by a user without that permission, it returns nil,
// and creating the stream decides.
func checkAccount(ctx context.Context, c client, streams ...jetstream.StreamConfig) error {
	var account jetstream.AccountInfo
	if len(streams) == 0 || c.Ask(ctx, "INFO", nil, &account) != nil {
		return nil
	}
	replicas := int64(max(streams[0].Replicas, 1))
	tier, tiered := account.Tiers[fmt.Sprint("R", replicas)]
	if tiered {
		replicas = 1 // A tier's limit counts each stream once.
	} else {
		tier = account.Tier
	}
	limits, free := tier.Limits, tier.Limits.MaxStore-int64(tier.ReservedStore)
	for _, cfg := range streams {
		switch need := cfg.MaxBytes * replicas; {
		case limits.MaxBytesRequired && cfg.MaxBytes == 0:
			return sizeRequired(cfg.Name)
		case limits.StoreMaxStreamBytes > 0 && cfg.MaxBytes > limits.StoreMaxStreamBytes:
			return fmt.Errorf("cannot create stream %s with %d MiB: this account allows %d MiB for a stream; lower bus.max_stream_mb",
				cfg.Name, cfg.MaxBytes>>20, limits.StoreMaxStreamBytes>>20)
		case limits.MaxStore > 0 && need > max(free, 0):
			return fmt.Errorf("cannot create stream %s, which needs %d MiB: this account has %d MiB left for it; lower bus.max_stream_mb",
				cfg.Name, need>>20, max(free, 0)>>20)
		default:
			free -= need
		}
	}
	return nil
}

// checkCreation is checkAccount as a finding, for those of the streams that are missing.
func (s *site) checkCreation(ctx context.Context, c client, streams ...jetstream.StreamConfig) []broker.Finding {
	var missing []jetstream.StreamConfig
	for _, cfg := range streams {
		if _, err := c.Info(ctx, cfg.Name); errors.Is(err, pipeline.ErrNoLog) {
			missing = append(missing, s.complete(cfg))
		}
	}
	if err := checkAccount(ctx, c, missing...); err != nil {
		return broker.Found(broker.Problem, "change that setting, or the account's limits", "%v", err)
	}
	return nil
}
