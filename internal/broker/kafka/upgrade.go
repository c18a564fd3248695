package kafka

import (
	"context"
	"time"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/retry"
)

// OlderInstance looks at what the group's members said on joining. Kafka shows that
// only between rebalances, so it waits for the end of one.
func (b *kafkaBus) OlderInstance(ctx context.Context) (string, error) {
	for {
		group, err := b.client.Describe(ctx, b.groupID)
		if err != nil || len(group.Members) == 0 {
			return "", err
		}
		if group.GroupState == "Stable" {
			for _, m := range group.Members {
				if offer := parseOffer(m.MemberMetadata); offer.Shards > 0 && offer.Rules < event.NewestRules {
					return "the member " + m.MemberID + " of group " + b.groupID + ", at " + m.ClientHost, nil
				}
			}
			return "", nil
		}
		if !retry.Sleep(ctx, 50*time.Millisecond) {
			return "", ctx.Err()
		}
	}
}
