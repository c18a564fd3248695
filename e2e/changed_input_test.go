package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

// startWithHistory leaves one lot certified and one open.
func startWithHistory(t *testing.T, s *site) *proctest.Service {
	service := proctest.Serve(t, s.options())
	s.send(begin("done"), end("done"), begin("open"))
	s.await(event.ChipCertified, "done")
	s.await(event.TestRequested, "open")
	return service
}

// recoverAndGoOn checks the refusal, the recovery, and life afterwards.
func recoverAndGoOn(t *testing.T, s *site, options proctest.Options, found string, lost ...string) {
	t.Helper()
	proctest.Launch(t, options).Expect(1, s.inputName, "expected", "found", found, "streamer restore", "streamer recover")
	s.command(options, "recover").Expect(1, "--accept-loss")
	s.command(options, "recover", "--accept-loss", "the disk was swapped").Expect(0, "Lots failed")
	s.command(options, "recover", "--accept-loss", "again").Expect(0, "nothing to recover")

	service := proctest.Serve(t, options)
	service.Await("the disk was swapped")
	s.await(event.LotFailed, lost...)
	for _, lot := range lost {
		s.send(begin(lot), end(lot)) // would have certified it
	}
	s.send(begin("new"), end("new"), begin("newer"), end("newer"))
	s.await(event.ChipCertified, "new", "newer")
	service.Stop()

	output := s.await(event.ChipCertified)
	expectStory(t, output, "new", certifiedStory)
	for _, lot := range lost {
		for i, d := range decisionsOf(t, output, lot) {
			if d.Type == event.ChipCertified || d.Seq != uint64(i+1) && d.Type != event.EventRejected {
				t.Errorf("lot %s lost events, yet: %s", lot, story(t, output, lot))
			}
		}
	}
}

func TestInputDeletedWhileRunning(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		s.delete("in")
		service.Expect(1, s.inputName, "deleted", "streamer recover")
		recoverAndGoOn(t, s, service.Options, "deleted", "open")
		output := s.await(event.LotFailed)
		expectStory(t, output, "open", lostStory)
		expectStory(t, output, "done", certifiedStory)
	})
}

func TestInputCreatedAgain(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		service.Stop()
		s.delete("in")
		// The new log is longer than the old, and holds the same events at first.
		s.send(begin("done"), end("done"), begin("open"), end("open"), begin("partial"), end("partial"))
		recoverAndGoOn(t, s, service.Options, "created again", "open", "partial")
	})
}

func TestInputExpiredUnread(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		service.Stop()
		s.send([]event.Event{{Type: event.ChipRemoved, Lot: "open", Chip: "x1"}}, begin("partial")[:1])
		s.purge("in")
		s.send(end("open"), begin("partial")[1:])
		recoverAndGoOn(t, s, service.Options, "expired", "open", "partial")
	})
}

// A power cut takes the end of both logs; the checkpoint was synced and is ahead.
func TestBrokerRewoundByAPowerCut(t *testing.T) {
	onEachOwnSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		rewind := s.save()
		s.send(begin("late"), end("late"))
		s.await(event.ChipCertified, "late")
		service.Stop()
		rewind()
		s.send(begin("refill-1"), begin("refill-2"), begin("refill-3"), begin("refill-4"))
		recoverAndGoOn(t, s, service.Options, "rewound", "open", "refill-1")
		// What was decided before the cut stands, and is published again.
		expectStory(t, s.await(event.ChipCertified, "late"), "late", certifiedStory)
	})
}

// The output holds decisions that the recovered folder never made. Their ids are taken.
func TestRecoveringAnOldBackupUsesNoIDTwice(t *testing.T) {
	share(t)
	for name, restore := range map[string]bool{"backup": true, "empty folder": false} {
		t.Run(name, func(t *testing.T) {
			onEachSite(t, func(t *testing.T, s *site) {
				service, file := startWithHistory(t, s), filepath.Join(t.TempDir(), "old.zip")
				s.command(service.Options, "backup", file).Expect(0)
				s.send(end("open"), begin("since"))
				s.await(event.ChipCertified, "open")
				s.await(event.TestRequested, "since")
				service.Stop()
				s.purge("in")

				options := s.options()
				if restore {
					s.command(options, "restore", file).Expect(0)
				}
				recoverAndGoOn(t, s, options, "expired", "since")
				output := s.await(event.LotFailed)
				expectStory(t, output, "open", certifiedStory)
				expectStory(t, output, "done", certifiedStory)
				expectStory(t, output, "since", "1 test.requested, 2 lot.failed history_lost"+strings.Repeat(", 0 event.rejected", 3))

				// The first folder missed nothing, but its lots have failed since: it must not publish.
				proctest.Launch(t, service.Options).Expect(1, "the log has changed")
			})
		})
	}
}
