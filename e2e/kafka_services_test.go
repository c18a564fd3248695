package e2e

import (
	"fmt"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

func TestALineRunsOnRedpandasVersions(t *testing.T) {
	share(t)
	k := kafkatest.StartFake(t, kfake.MaxVersions(kafkatest.Redpanda()))
	proctest.Serve(t, proctest.Options{Bus: k.URL()})
	proctest.Start(t, "check", "--bus", k.URL(), "--http", "127.0.0.1:0").Expect(0, "allows a session of 6s")
	proctest.Start(t, "simulate", "--bus", k.URL(), "--lots", "3", "--size", "5").Expect(0, "lots certified rightly  3 ")
	judge(t, k.URL())
}

func TestOtherLotsAreCertifiedWhileAnOutputPartitionIsDown(t *testing.T) {
	share(t)
	k := kafkatest.StartFake(t)
	service := proctest.Serve(t, proctest.Options{Bus: k.URL(), Env: []string{"STREAMER_SHARDS=2"}})
	fault := k.Fake.Fault(kfake.Fault{
		Keys:  []kmsg.Key{kmsg.Produce, kmsg.Fetch, kmsg.ListOffsets},
		Topic: "chips.out", Partitions: []int32{1}, Err: kerr.LeaderNotAvailable, Count: -1,
	})
	lots := [2][]string{}
	for i := 0; len(lots[0]) < 2 || len(lots[1]) < 1; i++ {
		lot := fmt.Sprint("L", i)
		p := pipeline.Partition(lot, 2)
		lots[p] = append(lots[p], lot)
	}
	b, published := openBus(t, k.URL()), func(p int32) int64 { return k.Fake.PartitionInfo("chips.out", p).HighWatermark }
	certify := func(lot string) {
		before := published(0)
		appendEvents(t, b, arrival(lot, "x", 1))
		proctest.Until(t, lot+" is certified", func() bool { return published(0) > before })
	}
	appendEvents(t, b, arrival(lots[1][0], "x", 1))
	service.Await("partition 1: it has no leader")
	certify(lots[0][0])
	service.Kill()
	proctest.Launch(t, service.Options)
	certify(lots[0][1])

	fault.Remove()
	proctest.Until(t, "the lot that waited is certified", func() bool { return published(1) > 0 })
	if n := judgeExactlyOnce(t, k.URL()).Messages[event.ChipCertified]; n != 3 {
		t.Errorf("%d certificates for 3 lots", n)
	}
}
