package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"example.com/bcestream/internal/testkit/proctest"
)

var (
	session   = flag.Duration("session", 0, "bus.session_timeout on Kafka (default: the service's)")
	onlyFault = flag.String("fault", "", "the one kind of fault for TestFailover, such as kill (default: each in turn)")
)

// fleet is two instances on one bus under load, each behind a proxy of its own.
type fleet struct {
	t         *testing.T
	broker    *testBroker
	instances []*proctest.Service
	proxies   []*proctest.Proxy
	load      *load
}

func startFleet(t *testing.T, b *testBroker) *fleet {
	f := &fleet{t: t, broker: b}
	for range 2 {
		proxy := proctest.NewProxy(t, b.url)
		f.proxies = append(f.proxies, proxy)
		f.instances = append(f.instances, proctest.Serve(t, proctest.Options{Bus: proxy.URL, Env: b.env}))
	}
	f.load = startLoad(t, b.url, b.shards)
	return f
}

// publisher waits for calm, and picks an instance that publishes.
func (f *fleet) publisher() int {
	f.t.Helper()
	f.load.flow()
	shares := settle(f.t, f.broker.shards, f.instances...)
	if i := f.load.dice.IntN(len(shares)); shares[i] > 0 {
		return i
	}
	return slices.Index(shares, slices.Max(shares))
}

// A fault strikes the given instance or the broker, and returns its remedy.
type fault struct {
	name   string
	strike func(f *fleet, victim int) (repair func())
}

var instanceFaults = []fault{
	{"kill", func(f *fleet, victim int) func() {
		f.instances[victim].Kill()
		return f.instances[victim].Restart
	}},
	{"freeze", func(f *fleet, victim int) func() {
		f.instances[victim].Freeze()
		return f.instances[victim].Wake
	}},
	{"cut off", func(f *fleet, victim int) func() {
		f.proxies[victim].Cut()
		return f.proxies[victim].Heal
	}},
	{"clean stop", func(f *fleet, victim int) func() {
		f.instances[victim].Stop()
		return f.instances[victim].Restart
	}},
}

var brokerFault = fault{"broker killed", func(f *fleet, _ int) func() {
	node := f.broker.leader(f.load.dice)
	f.broker.kill(node)
	return func() { f.broker.start(node) }
}}

// TestFailover repairs each fault only after every shard has decided whole lots
// without the victim, so it cannot pass unless the work was taken over.
func TestFailover(t *testing.T) {
	onEachBus(t, 3, func(t *testing.T, b *testBroker) {
		f := startFleet(t, b)
		faults := instanceFaults
		if b.nodes > 1 {
			faults = append(slices.Clone(faults), brokerFault)
		}
		if *onlyFault != "" {
			if faults = slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return f.name != *onlyFault }); len(faults) == 0 {
				t.Fatalf("this bus has no fault %q", *onlyFault)
			}
		}
		var pauses pauses
		for n := range cmp.Or(*failovers, len(faults)) {
			fault, victim := faults[n%len(faults)], f.publisher()
			f.load.flow()
			pauses.add("no fault", f.load.flow())
			f.load.drift()

			repair := fault.strike(f, victim)
			pause := f.load.flow()
			pauses.add(fault.name, pause)
			t.Logf("failover %d, %s: %s", n+1, fault.name, pause.Round(time.Millisecond))

			repair()
			settle(t, b.shards, f.instances...)
			pauses.add("return after "+fault.name, f.load.flow())
		}
		f.load.finish()
		b.judge(t)
		t.Logf("longest wait of any lot for its next decision:\n%s", &pauses)
	})
}

func TestRollingRestart(t *testing.T) {
	onEachBus(t, 3, func(t *testing.T, b *testBroker) {
		f := startFleet(t, b)
		for node := range b.nodes {
			b.stop(node)
			b.start(node)
			f.load.flow()
		}
		for _, instance := range f.instances {
			settle(t, b.shards, f.instances...)
			instance.Stop()
			instance.Restart()
			f.load.flow()
		}
		f.load.finish()
		b.judge(t)
	})
}

// pauses collects measurements by kind.
type pauses struct {
	kinds []string
	times map[string][]time.Duration
}

func (p *pauses) add(kind string, pause time.Duration) {
	if p.times == nil {
		p.times = map[string][]time.Duration{}
	}
	if p.times[kind] == nil {
		p.kinds = append(p.kinds, kind)
	}
	p.times[kind] = append(p.times[kind], pause)
}

// String gives a table, with percentiles by nearest rank.
func (p *pauses) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tcount\tmedian\tp99\tmax")
	for _, kind := range p.kinds {
		times := slices.Sorted(slices.Values(p.times[kind]))
		at := func(percent int) time.Duration {
			return times[(len(times)*percent+99)/100-1].Round(time.Millisecond)
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\n", kind, len(times), at(50), at(99), at(100))
	}
	table.Flush()
	return text.String()
}
