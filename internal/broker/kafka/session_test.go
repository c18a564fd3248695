package kafka

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/kafkatest"
)

func TestTheSessionIsASettingThatCheckProbes(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	cfg := k.Config()
	wantWords(t, described(open(t, cfg).Check(patient(t)), broker.OK), "allows a session of 6s")
	cfg.Bus.SessionTimeout = time.Second
	wantWords(t, described(open(t, cfg).Check(patient(t)), broker.Warning), "refuses a session of 1s", "group.min.session.timeout.ms of at most 1000")
	for _, group := range kafkatest.Request[*kmsg.ListGroupsResponse](k, kmsg.NewPtrListGroupsRequest()).Groups {
		if k.Fake == nil && strings.HasPrefix(group.Group, k.Prefix) { // The fake creates a group at any join.
			t.Errorf("check left the group %s", group.Group)
		}
	}
	settled(t, 1, run(t, prepared(t, cfg), "a")) // with a longer session

	short := kafkatest.StartFake(t, kfake.GroupMinSessionTimeout(time.Second))
	cfg.Bus.URL = short.URL()
	wantWords(t, described(open(t, cfg).Check(patient(t)), broker.OK), "allows a session of 1s")
	var asked atomic.Int32
	short.Fake.ControlKey(kmsg.JoinGroup.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
		asked.Store(req.(*kmsg.JoinGroupRequest).SessionTimeoutMillis)
		return nil, nil, false
	})
	if settled(t, 1, run(t, prepared(t, cfg), "a")); asked.Load() != 1000 {
		t.Errorf("it joined with a session of %d ms", asked.Load())
	}
}

func TestALeaseEndsBeforeItsPartitionsCanMove(t *testing.T) {
	for s := session(time.Second); s < session(longestSession); s = s.longer() {
		if s.lease() >= min(time.Duration(s), s.rebalance()) || s.lease() < 5*s.heartbeat() {
			t.Errorf("a session of %v has a lease of %v and a heartbeat every %v", time.Duration(s), s.lease(), s.heartbeat())
		}
	}
	for s, want := range map[time.Duration]string{time.Second: "300ms 100ms", defaultSession: "1s 400ms"} {
		if got := fmt.Sprint(session(s).margin(), session(s).heartbeat()); got != want {
			t.Errorf("%v gives %s, want %s", s, got, want)
		}
	}
}
