package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// These tests run the real binaries of earlier releases.

// lastRules are the newest that proctest.LastRelease knows.
const lastRules = event.Rules2

func serveOld(t *testing.T, options proctest.Options) *proctest.Service {
	t.Helper()
	options.Path = proctest.Release(t, proctest.LastRelease)
	return proctest.Serve(t, options)
}

// upgrade starts this release on a stopped service's folder.
func upgrade(s *proctest.Service) {
	s.Options.Path = ""
	s.Restart()
}

// markers counts those of the newest rules in each shard's log.
func markers(t *testing.T, b *testBroker) []int {
	t.Helper()
	bus, counts := openBus(t, b.url), make([]int, b.shards)
	for shard := range counts {
		records, err := proctest.ReadAll(t.Context(), bus.Input(shard))
		must(t, err)
		for _, r := range records {
			if proctest.IsMarker(r) {
				counts[shard]++
			}
		}
	}
	return counts
}

// expectRules checks at once that an instance opens new lots under these rules.
func expectRules(t *testing.T, s *proctest.Service, want event.Rules) {
	t.Helper()
	shards, _, err := shardsOf(s)
	if err != nil || len(shards) == 0 || slices.ContainsFunc(shards, func(s pipeline.Status) bool { return s.Rules != want }) {
		t.Errorf("want rules %d in %+v, %v", want, shards, err)
	}
}

// rebuild replaces the instances by one with an empty folder. That publishes nothing
// until it has made the output's newest message itself, from the same history.
func rebuild(t *testing.T, b *testBroker, load *load, instances ...*proctest.Service) {
	t.Helper()
	for _, s := range instances {
		s.Stop()
	}
	expectRules(t, b.serve(t), event.NewestRules)
	load.flow()
	load.finish()
}

func TestUpgradingOneInstanceUnderLoad(t *testing.T) {
	onEachBus(t, 1, func(t *testing.T, b *testBroker) {
		service := serveOld(t, b.options())
		load := startLoad(t, b.url, b.shards)
		service.Kill() // which leaves its consumer, or its place in the group, behind
		upgrade(service)
		expectRules(t, service, event.NewestRules)
		load.flow()
		rebuild(t, b, load, service)
		b.judge(t)
	})
}

func TestUpgradingTwoInstancesInTurnUnderLoad(t *testing.T) {
	onEachBus(t, 1, func(t *testing.T, b *testBroker) {
		instances := []*proctest.Service{serveOld(t, b.options()), serveOld(t, b.options())}
		load := startLoad(t, b.url, b.shards)
		// The harder order: the first to go is the one that publishes.
		if shares := settle(t, b.shards, instances...); shares[1] > shares[0] {
			slices.Reverse(instances)
		}
		before := markers(t, b)
		var pauses pauses
		step := func(name string, do func()) {
			load.flow()
			do()
			pauses.add(name, load.flow())
		}
		step("the first stops", instances[0].Stop)
		step("the first returns", func() { upgrade(instances[0]) })
		// Now the new release publishes too, and the old one must still not be left behind.
		settle(t, b.shards, instances...)
		if b.kafka == nil {
			step("the second is frozen", instances[1].Freeze)
			instances[1].Wake()
		}
		load.flow()
		if expectRules(t, instances[0], lastRules); !slices.Equal(markers(t, b), before) {
			t.Fatal("a marker was appended beside the old release")
		}
		step("the second stops", instances[1].Stop)
		step("the second returns", func() { upgrade(instances[1]) })
		settle(t, b.shards, instances...)
		for _, s := range instances {
			expectRules(t, s, event.NewestRules)
		}
		t.Logf("longest wait of any lot for its next decision:\n%s", &pauses)
		rebuild(t, b, load, instances...)
		b.judge(t)
	})
}

// Each of these is decided differently under rules 2.
const differing = `{"type":"lot.opened","lot":"A%[1]d","size":3}
{"type":"lot.amended","lot":"A%[1]d","size":7,"revision":1}
{"type":"lot.opened","lot":"B%[1]d","strategy":"spider"}
{"type":"chip.arrived","lot":"C%[1]d","chip":"x1","size":"1.000"}
{"type":"chip.arrived","lot":"D%[1]d","chip":"x1","size":3,"grade":true,"risk":"high"}
{"type":"chip.arrived","lot":"D%[1]d","chip":"x2"}
{"type":"chip.arrived","lot":"D%[1]d","chip":"x3"}
{"type":"test.completed","lot":"D%[1]d","a":"x1","b":"x2","a_says":"good","b_says":"good","test":"first"}
{"type":"lot.cancelled","lot":"D%[1]d"}
`

// sendDiffering sends those events without a key, so that on Kafka most of them are
// forwarded, and waits for their last decision.
func (s *site) sendDiffering(round int, last event.Type) []pipeline.Record {
	s.appendLines(fmt.Sprintf(differing, round))
	return s.await(last, fmt.Sprint("D", round))
}

func (s *site) appendLines(text string) {
	b := s.client()
	_, err := b.Prepare(s.t.Context(), 0)
	must(s.t, err)
	var messages []pipeline.Message
	for body := range strings.Lines(text) {
		messages = append(messages, pipeline.Message{Body: []byte(body)})
	}
	must(s.t, b.Append(s.t.Context(), messages))
}

// sendEarly sends lots to every shard that end only if the rules know amendments, which
// rules 1 reject. It returns their ids.
func (s *site) sendEarly() (lots []string) {
	for i := range 4 * siteShards {
		id := fmt.Sprint("early", i)
		amended := event.Event{Type: event.LotAmended, Lot: id, Revision: 1, Settings: event.Settings{Size: event.Some(1)}}
		s.send([]event.Event{{Type: event.LotOpened, Lot: id}, amended, {Type: event.ChipArrived, Lot: id, Chip: "x1"}})
		lots = append(lots, id)
	}
	return lots
}

// expectRebuilt checks that an empty folder publishes the same messages again to a purged output.
func (s *site) expectRebuilt(before []pipeline.Record, last event.Type, lots ...string) {
	texts := func(records []pipeline.Record) (all []string) {
		for _, r := range records {
			stamp, _ := pipeline.FindStamp(r.Headers)
			all = append(all, fmt.Sprintf("%v %s\n", stamp, r.Value))
		}
		slices.Sort(all)
		return slices.Compact(all)
	}
	s.purge("out")
	expectRules(s.t, proctest.Serve(s.t, s.options()), event.NewestRules)
	proctest.Eventually(s.t, func() error {
		if got, want := texts(s.await(last, lots...)), texts(before); !slices.Equal(got, want) {
			return fmt.Errorf("the rebuild gave\n%swant\n%s", got, want)
		}
		return nil
	})
}

func TestEventsBeforeTheFirstStartFollowTheNewestRules(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		lots := s.sendEarly()
		instances := []*proctest.Service{proctest.Launch(t, s.options()), proctest.Launch(t, s.options())}
		s.await(event.ChipCertified, lots...)
		for _, instance := range instances {
			instance.WaitReady()
			expectRules(t, instance, event.NewestRules)
		}
		for _, instance := range instances {
			instance.Stop()
		}
		output := s.await(event.ChipCertified, lots...)
		// The last release would decide those events under rules 1, and must publish none of that.
		old := s.options()
		old.Path = proctest.Release(t, proctest.LastRelease)
		s.command(old, "run", "--http", "127.0.0.1:0").Expect(1)
		if now := s.await(event.ChipCertified); len(now) != len(output) {
			t.Errorf("the output has %d messages, and had %d", len(now), len(output))
		}
		s.expectRebuilt(output, event.ChipCertified, lots...)
	})
}

func TestEventsThatAnEarlierReleaseDecidedKeepTheirRules(t *testing.T) {
	for _, release := range []string{proctest.FirstRelease, proctest.LastRelease} {
		t.Run(release, func(t *testing.T) {
			onEachSite(t, func(t *testing.T, s *site) {
				lots, old := s.sendEarly(), s.options()
				old.Path = proctest.Release(t, release)
				service := proctest.Serve(t, old)
				for _, id := range lots {
					s.send([]event.Event{{Type: event.LotCancelled, Lot: id}})
				}
				output := s.await(event.LotFailed, lots...)
				service.Stop()
				s.expectRebuilt(output, event.LotFailed, lots...)
			})
		})
	}
}

// The log is that of a line that went from the first release to 98f1f7e and back.
func TestALogWithAMarkerThatTheFirstReleaseSkippedCanBeRebuilt(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		old := s.options()
		old.Path = proctest.Release(t, proctest.FirstRelease)
		service := proctest.Serve(t, old)
		s.sendDiffering(1, event.LotFailed)
		service.Stop()
		backup := filepath.Join(t.TempDir(), "backup.zip")
		s.command(old, "backup", backup).Expect(0)

		// The marker is appended, and nothing is decided before the old release returns.
		service.Options.Path = proctest.Release(t, proctest.LastRelease)
		service.Restart()
		service.Stop()
		s.command(old, "restore", "--force", backup).Expect(0)
		service = proctest.Serve(t, old)
		s.sendDiffering(2, event.LotFailed)
		service.Stop()

		upgrade(service)
		s.send(begin("new"), end("new"))
		s.await(event.ChipCertified, "new")
		service.Stop()

		// An instance that decided anything else would stop rather than certify.
		must(t, os.RemoveAll(old.Data))
		service.Restart()
		var last []string
		for i := range 2 * siteShards {
			last = append(last, fmt.Sprint("last", i))
			s.send(begin(last[i]), end(last[i]))
		}
		output := s.await(event.ChipCertified, last...)
		expectRules(t, service, event.NewestRules)
		expectStory(t, output, "C2", "1 chip.certified")
	})
}

func TestEarlierRulesGiveTheBytesOfTheirRelease(t *testing.T) {
	share(t)
	events := fmt.Sprintf(differing, 1) + oddFirst + oddRest + corrections
	for rules, release := range map[string]string{"1": proctest.FirstRelease, "2": proctest.LastRelease} {
		old := proctest.Command{Path: proctest.Release(t, release), Args: []string{"replay", "-"}, Stdin: events}.Start(t)
		old.Expect(3)
		if got := decisionsFor(t, events, "--rules", rules); got != old.Stdout() {
			t.Errorf("rules %s give\n%swant\n%s", rules, got, old.Stdout())
		}
		if decisionsFor(t, events) == old.Stdout() {
			t.Error("the newest rules are not the default")
		}
	}
	proctest.Start(t, "replay", "--rules", fmt.Sprint(event.NewestRules+1), "-").Expect(2, fmt.Sprint("rules 1 to ", event.NewestRules))
}

// Each of these means something else under rules 3.
const corrections = `{"type":"chip.arrived","lot":"R","chip":"x1","size":3,"confirm":"perhaps"}
{"type":"chip.arrived","lot":"R","chip":"x2","confirm":false}
{"type":"test.completed","lot":"R","a":"x1","b":"x2","a_says":"good","b_says":"good"}
{"type":"test.completed","lot":"R","a":"x1","b":"x2","a_says":"good","b_says":"bad"}
{"type":"result.withdrawn","lot":"R","test":1}
{"type":"chip.withdrawn","lot":"R","chip":"x2"}
{"type":"chip.arrived","lot":"R","chip":"x3","max_bad":2}
{"type":"lot.amended","lot":"R","revision":1,"jigs":2}
{"type":"chip.removed","lot":"R","chip":"x1","reason":7,"by":[]}
{"type":"lot.cancelled","lot":"R","reason":"dropped","by":{}}
{"type":"lot.recalled","lot":"R"}
{"type":"lot.opened","lot":"S","size":101,"max_bad":3,"risk":0.01}
`

// A lot that 98f1f7e opened stays under rules 2 in the upgraded folder, beside new lots of rules 3.
// It takes a recall, but no other correction.
func TestALotFromBeforeTheUpgradeCanOnlyBeRecalled(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := serveOld(t, s.options())
		s.send(begin("old"))
		s.await(event.TestRequested, "old")
		service.Stop()
		upgrade(service)
		for _, id := range []string{"old", "new"} {
			s.send(begin(id), end(id), []event.Event{{Type: event.ChipWithdrawn, Lot: id, Chip: "typo"}, {Type: event.LotRecalled, Lot: id}})
		}
		s.await(event.CertificateRevoked, "old")
		output := s.await(event.CertificateRevoked, "new")
		expectStory(t, output, "old", certifiedStory+", 0 event.rejected, 3 certificate.revoked recalled")
		service.Stop()

		old := service.Options
		old.Path = proctest.Release(t, proctest.LastRelease)
		s.command(old, "run", "--http", "127.0.0.1:0").Expect(1, "format 3, from a newer release")
		old.Data = t.TempDir()
		s.command(old, "run", "--http", "127.0.0.1:0").Expect(1, "rules from a newer release")
		s.expectRebuilt(output, event.CertificateRevoked, "new")
	})
}
