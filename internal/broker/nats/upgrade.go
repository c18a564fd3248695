package nats

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// Each instance reads the input through a consumer whose name says which rules it
// knows.
var consumerNames = regexp.MustCompile(`^streamer-r(\d+)-[A-Z2-7]{26}$`)

func newConsumerName() string { return fmt.Sprintf("streamer-r%d-%s", event.NewestRules, rand.Text()) }

func knowsOlderRules(consumer string) bool {
	match := consumerNames.FindStringSubmatch(consumer)
	if match == nil {
		return false
	}
	rules, _ := strconv.Atoi(match[1])
	return rules < int(event.NewestRules)
}

// OlderInstance looks at the input's consumers. Without the permission to list them
// it can only count them, and takes any but its own for an older instance.
func (b *natsBus) OlderInstance(ctx context.Context) (string, error) {
	c := b.client(ctx)
	// The server logs each refusal, so the question is not soon repeated.
	if refused := b.listRefused.Load(); refused == nil || time.Since(*refused) > time.Minute {
		older, err := b.olderConsumer(ctx, c)
		if !errors.Is(err, nats.ErrPermissionViolation) {
			return older, err
		}
		b.listRefused.Store(new(time.Now()))
	}
	info, err := c.Info(ctx, b.in.name)
	if err != nil || info.State.Consumers == 1 {
		return "", err
	}
	return fmt.Sprintf("the other consumers of stream %s, which cannot be told from an older instance without the permission "+
		"to publish to %sCONSUMER.LIST.%[1]s", b.in.name, c.prefix), nil
}

// olderConsumer finds a consumer of an older release that is in use. One that a
// crash has left behind has no pull waiting and is sent nothing. A live one is like
// that only between two pulls, so it is looked at several times. One that was seen in
// use counts for as long as it exists, since its instance may be frozen or paused.
func (b *natsBus) olderConsumer(ctx context.Context, c client) (string, error) {
	delivered := map[string]uint64{}
	for range 6 {
		consumers, err := listConsumers(ctx, c, b.in.name)
		if err != nil {
			return "", err
		}
		for _, one := range consumers {
			if !knowsOlderRules(one.Name) {
				continue
			}
			before, seen := delivered[one.Name]
			if inUse := one.NumWaiting > 0 || seen && before != one.Delivered.Consumer; inUse || b.older.Load() == one.Name {
				b.older.Store(one.Name)
				return "the consumer " + one.Name + " of stream " + b.in.name, nil
			}
			delivered[one.Name] = one.Delivered.Consumer
		}
		if len(delivered) == 0 || !retry.Sleep(ctx, 100*time.Millisecond) {
			break
		}
	}
	return "", ctx.Err()
}

func listConsumers(ctx context.Context, c client, stream string) (all []jetstream.ConsumerInfo, _ error) {
	for {
		var page struct {
			Total     int                      `json:"total"`
			Consumers []jetstream.ConsumerInfo `json:"consumers"`
		}
		if err := c.Ask(ctx, "CONSUMER.LIST."+stream, map[string]int{"offset": len(all)}, &page); err != nil {
			return nil, streamError(stream, err)
		}
		if all = append(all, page.Consumers...); len(page.Consumers) == 0 || len(all) >= page.Total {
			return all, nil
		}
	}
}
