package kafka

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"
	"pgregory.net/rapid"

	"example.com/bcestream/internal/broker"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

type instance struct {
	*kafkaBus
	now  atomic.Pointer[broker.Assignment]
	stop func()
}

func run(t *testing.T, b *kafkaBus, id string) *instance {
	i := &instance{kafkaBus: b}
	i.now.Store(&broker.Assignment{})
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := b.Group().Run(ctx, id, func(a broker.Assignment) { i.now.Store(&a) }); err != nil {
			t.Error(err)
		}
	})
	i.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(i.stop)
	return i
}

// crash ends an instance without a word to the broker.
func (i *instance) crash() {
	i.client.Close()
	i.stop()
}

// settled waits until the instances share out the partitions evenly.
func settled(t *testing.T, partitions int, instances ...*instance) (shares [][]int) {
	t.Helper()
	proctest.Until(t, "the group has settled", func() bool {
		shares = nil
		for _, i := range instances {
			now := i.now.Load()
			if now.Partitions != partitions || len(now.Owned) < partitions/len(instances) {
				return false
			}
			shares = append(shares, now.Owned)
		}
		all := slices.Sorted(slices.Values(slices.Concat(shares...)))
		return len(all) == partitions && len(slices.Compact(all)) == partitions
	})
	return shares
}

func within(part, whole []int) bool {
	return !slices.ContainsFunc(part, func(p int) bool { return !slices.Contains(whole, p) })
}

func TestInstancesComeAndGo(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	start := func(id string) *instance { return run(t, prepared(t, withShards(k, 6)), id) }
	a, b := start("a"), start("b")
	two := settled(t, 6, a, b)
	c := start("c")
	three := settled(t, 6, a, b, c)
	if !within(three[0], two[0]) || !within(three[1], two[1]) {
		t.Errorf("partitions moved needlessly: from %v to %v", two, three)
	}
	a.stop()
	if owned := a.now.Load().Owned; len(owned) > 0 {
		t.Errorf("an instance that has left owns %v", owned)
	}
	settled(t, 6, b, c)
	k.AddPartitions(k.In(), 8)
	settled(t, 8, b, c)
	b.crash()
	settled(t, 8, c)
}

func TestARestartedInstanceTakesItsOwnPlace(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	start := func(id string) *instance { return run(t, prepared(t, withShards(k, 4)), id) }
	a, b := start("a"), start("b")
	before := settled(t, 4, a, b)
	a.crash()
	a = start("a")
	settled(t, 4, a, b)
	b.crash()
	b = start("b")
	after := settled(t, 4, a, b)
	req := kmsg.NewPtrDescribeGroupsRequest()
	req.Groups = []string{a.groupID}
	members := kafkatest.Request[*kmsg.DescribeGroupsResponse](k, req).Groups[0].Members
	if !slices.Equal(before[0], after[0]) || len(members) != 2 {
		t.Errorf("shares went from %v to %v, among %d members", before, after, len(members))
	}

	// The broker hands a returning member its old share, which is now out of date.
	a.stop()
	settled(t, 4, b)
	b.crash()
	k.AddPartitions(k.In(), 5)
	settled(t, 5, start("b"))
}

func TestTwinsBothGetAShare(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	a := run(t, prepared(t, withShards(k, 2)), "same")
	settled(t, 2, a)
	settled(t, 2, a, run(t, prepared(t, k.Config()), "same"))
}

func TestAMemberThatDisagreesOnShardsIsRefused(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	a := run(t, prepared(t, withShards(k, 4)), "a")
	settled(t, 4, a)
	odd := prepared(t, k.Config())
	odd.shards.Store(2) // as if both had started at once
	err := odd.Group().Run(patient(t), "0", func(a broker.Assignment) {
		if len(a.Owned) > 0 {
			t.Errorf("it was given %v", a.Owned)
		}
	})
	if !errors.Is(err, broker.ErrUnusable) {
		t.Errorf("got error %v", err)
	}
	settled(t, 4, a)
}

func TestAMemberThatIsCutOffOwnsNothing(t *testing.T) {
	t.Parallel()
	k := kafkatest.StartFake(t)
	a := run(t, prepared(t, k.Config()), "a")
	settled(t, 1, a)
	var reachable atomic.Bool
	k.Fake.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		k.Fake.KeepControl()
		return nil, nil, !reachable.Load() // handled, and never answered
	})
	proctest.Until(t, "the lease has run out", func() bool {
		now := a.now.Load()
		return len(now.Owned) == 0 && errors.Is(now.Err, errLeaseOver)
	})
	reachable.Store(true)
	settled(t, 1, a)

	reachable.Store(false)
	a.stop() // returns, though nobody answers
	check(t, a.Close())
}

func TestOffsetsAreThoseThatLagToolsRead(t *testing.T) {
	t.Parallel()
	k := kafkatest.Start(t)
	a := run(t, prepared(t, withShards(k, 2)), "a")
	settled(t, 2, a)
	standby := prepared(t, k.Config()).Group().Offsets(1)
	if got := must(standby.Load(patient(t))); got != (pipeline.Progress{}) {
		t.Errorf("at first, got %+v", got)
	}
	want := pipeline.Progress{Log: "id", Next: 42}
	check(t, a.Group().Offsets(1).Store(patient(t), want))
	if got := must(standby.Load(patient(t))); got != want {
		t.Errorf("got %+v", got)
	}
	req := kmsg.NewPtrOffsetFetchRequest()
	req.Group = a.groupID
	if got := kafkatest.Request[*kmsg.OffsetFetchResponse](k, req).Topics[0].Partitions[0]; got.Partition != 1 || got.Offset != 42 {
		t.Errorf("another client sees %+v", got)
	}
	if err := standby.Store(patient(t), want); err == nil {
		t.Error("an instance outside the group could store an offset")
	}
}

func TestAssignIsCompleteEvenAndSticky(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		partitions := rapid.IntRange(1, 40).Draw(t, "partitions")
		offers := make([]share, rapid.IntRange(1, 8).Draw(t, "members"))
		for i := range offers {
			offers[i] = share{Shards: 1, Partitions: partitions, Generation: 3}
		}
		for p := range partitions {
			if i := rapid.IntRange(-1, len(offers)-1).Draw(t, "owner"); i >= 0 {
				offers[i].Owned = append(offers[i].Owned, p)
			}
		}
		least := partitions / len(offers)
		var all []int
		kept, couldKeep, crowded := 0, 0, 0
		for i, s := range assign(offers) {
			if len(s.Owned) < least || len(s.Owned) > least+1 {
				t.Fatalf("member %d has %v", i, s.Owned)
			}
			all = append(all, s.Owned...)
			for _, p := range s.Owned {
				if slices.Contains(offers[i].Owned, p) {
					kept++
				}
			}
			couldKeep += min(len(offers[i].Owned), least)
			if len(offers[i].Owned) > least {
				crowded++
			}
		}
		couldKeep += min(crowded, partitions%len(offers))
		if slices.Sort(all); len(all) != partitions || len(slices.Compact(all)) != partitions || kept != couldKeep {
			t.Fatalf("assigned %v, and kept %d of a possible %d", all, kept, couldKeep)
		}
	})
}

func TestAStaleClaimLoses(t *testing.T) {
	shares := assign([]share{
		{Shards: 2, Partitions: 2, Generation: 1, Owned: []int{0, 1, 7, -1}},
		{Shards: 2, Partitions: 2, Generation: 2, Owned: []int{0}},
		{}, // a stranger
	})
	if !slices.Equal(shares[0].Owned, []int{1}) || !slices.Equal(shares[1].Owned, []int{0}) || shares[2].Owned != nil {
		t.Errorf("got %+v", shares)
	}
}
