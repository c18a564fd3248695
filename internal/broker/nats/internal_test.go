package nats

import (
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func TestIdentityIsUnknownForAStreamWithMessagesOlderThanItself(t *testing.T) {
	created := time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)
	const id = "2026-01-02T03:04:05.000000006Z"
	for name, test := range map[string]struct {
		state jetstream.StreamState
		want  string
	}{
		"new":                 {jetstream.StreamState{}, id},
		"in use":              {jetstream.StreamState{Msgs: 1, FirstTime: created.Add(time.Hour)}, id},
		"a leader's clock":    {jetstream.StreamState{Msgs: 1, FirstTime: created.Add(-50 * time.Millisecond)}, id},
		"restored":            {jetstream.StreamState{Msgs: 1, FirstTime: created.Add(-time.Hour)}, ""},
		"restored and purged": {jetstream.StreamState{LastTime: created.Add(-time.Hour)}, ""},
	} {
		if got := Identity(&jetstream.StreamInfo{Created: created, State: test.state}); got != test.want {
			t.Errorf("%s: %q, want %q", name, got, test.want)
		}
	}
}

func TestOnlyALeaderWithAMajorityIsBelieved(t *testing.T) {
	near, far := &jetstream.PeerInfo{Active: time.Second}, &jetstream.PeerInfo{Active: 4 * time.Second}
	for i, test := range []struct {
		leader string
		peers  []*jetstream.PeerInfo
		want   bool
	}{
		{"a", []*jetstream.PeerInfo{near, far}, true},
		{"", []*jetstream.PeerInfo{near, near}, false},
		{"a", []*jetstream.PeerInfo{far, far}, false},
		{"a", []*jetstream.PeerInfo{near, near, far, far}, true},
		{"a", []*jetstream.PeerInfo{near, far, far, far}, false},
	} {
		if got := hasQuorum(&jetstream.ClusterInfo{Leader: test.leader, Replicas: test.peers}); got != test.want {
			t.Errorf("case %d: hasQuorum = %v", i, got)
		}
	}
}

func TestABatchPaysSoonerWhereSingleMessagesAreSlow(t *testing.T) {
	for single, want := range map[time.Duration]int{time.Microsecond: surelyWorthwhile, 100 * time.Microsecond: 51, 5 * time.Millisecond: leastWorthwhile} {
		var c batchCosts
		c.record(1, single)
		c.record(64, 5*time.Millisecond)
		if c.batchPays(want-1) || !c.batchPays(want) {
			t.Errorf("at %v a message, batches do not begin at %d", single, want)
		}
	}
}

func TestFastBatchesGrowWhileQuickAndRestWhereEachMessageIsSynced(t *testing.T) {
	var c batchCosts
	sizes := func(each time.Duration) (sizes []int) {
		for n := c.fastSize(300); n > 0 && len(sizes) < 6; n = c.fastSize(300) {
			sizes = append(sizes, n)
			c.recordFast(n, time.Duration(n)*each, false)
		}
		return sizes
	}
	if got := sizes(5 * time.Microsecond); !slices.Equal(got, []int{32, 64, 128, 256, 300, 300}) || c.fastSize(leastFast-1) != 0 {
		t.Errorf("while quick: %v", got)
	}
	if got := sizes(20 * time.Millisecond); !slices.Equal(got, []int{300, 300, 150, 75, 37, 32}) || c.fastSize(300) != 0 {
		t.Errorf("while slow: %v", got)
	}
}
