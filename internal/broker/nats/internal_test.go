package nats

import (
	"cmp"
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

func TestFastBatchesAreRareWhileEachMessageIsSynced(t *testing.T) {
	var c batchCosts
	var now time.Time
	// share writes for ten minutes, and returns the part of them that went on fast batches.
	share := func(each time.Duration) float64 {
		var spent time.Duration
		for end := now.Add(10 * time.Minute); now.Before(end); {
			began, n := now, c.fastSize(1000, now)
			if now = now.Add(cmp.Or(time.Duration(n)*each, 50*time.Millisecond)); n > 0 {
				c.recordFast(n, began, now, false)
				spent += now.Sub(began)
			}
		}
		return spent.Minutes() / 10
	}
	if got := share(time.Millisecond); got > 0.01 {
		t.Errorf("on a server that syncs: %v", got)
	}
	if got := share(10 * time.Microsecond); got < 0.97 || c.fastSize(1000, now) != 1000 || c.fastSize(leastFast-1, now) != 0 {
		t.Errorf("once it no longer does: %v", got)
	}
}
