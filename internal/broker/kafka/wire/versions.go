package wire

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/segmentio/kafka-go/protocol"
)

// versionRange is the versions of one request that a side speaks.
type versionRange struct{ oldest, newest int16 }

// versions has every request that this client sends through kafka-go. The oldest
// version is the first with a field on which one of our guarantees rests.
var versions = map[protocol.ApiKey]versionRange{
	protocol.Produce:          {3, 7},  // record batches of format 2
	protocol.Fetch:            {9, 11}, // leader epochs, which show that a log may have been cut
	protocol.ListOffsets:      {4, 5},  // the same
	protocol.Metadata:         {7, 8},  // the same
	protocol.JoinGroup:        {5, 5},  // static membership
	protocol.SyncGroup:        {3, 3},  // the same
	protocol.Heartbeat:        {3, 3},  // the same
	protocol.LeaveGroup:       {3, 3},  // the same
	protocol.OffsetCommit:     {7, 7},  // the same
	protocol.OffsetFetch:      {2, 5},  // an error code for the group
	protocol.CreateTopics:     {4, 5},  // the broker's own number of replicas
	protocol.FindCoordinator:  {0, 2},
	protocol.DescribeGroups:   {0, 4},
	protocol.DescribeConfigs:  {0, 1},
	protocol.SaslHandshake:    {1, 1},
	protocol.SaslAuthenticate: {0, 1},
}

// The first versions with topic ids. kafka-go lacks them, so we encode them.
const (
	metadataWithIDs = 10
	fetchWithIDs    = 13
)

// offers reports whether the broker speaks this version of a request.
func (cn *conn) offers(api protocol.ApiKey, version int16) bool {
	theirs, known := cn.offered[api]
	return known && theirs.oldest <= version && version <= theirs.newest
}

// version returns the highest version of a request that both sides speak.
func (cn *conn) version(api protocol.ApiKey) (int16, error) {
	ours := versions[api]
	theirs, known := cn.offered[api]
	if v := min(ours.newest, theirs.newest); v >= ours.oldest && cn.offers(api, v) {
		return v, nil
	}
	has := "does not offer it"
	if known {
		has = fmt.Sprintf("offers only versions %d to %d", theirs.oldest, theirs.newest)
	}
	return 0, fmt.Errorf("the service needs the request %v in a version from %d to %d, and the Kafka broker at %s %s",
		api, ours.oldest, ours.newest, cn.addr, has)
}

// CheckVersions returns an error for each request that a service on this topic
// sends, and that one of the topic's brokers has no usable version of. It leaves
// out those that the service can do without, and those of connecting.
func (c *Client) CheckVersions(ctx context.Context, topic string) (faults []error) {
	t, _ := c.describe(ctx, topic)
	if t == nil {
		return nil // Any other probe says why no broker answers.
	}
	for _, addr := range t.Brokers {
		_ = c.with(ctx, addr, false, func(cn *conn) error { // Likewise for one that cannot be reached.
			for _, api := range slices.Sorted(maps.Keys(versions)) {
				optional := api == protocol.CreateTopics || api == protocol.DescribeConfigs || api == protocol.SaslHandshake || api == protocol.SaslAuthenticate
				if _, err := cn.version(api); err != nil && !optional {
					faults = append(faults, err)
				}
			}
			return nil
		})
		if faults != nil {
			break
		}
	}
	return faults
}
