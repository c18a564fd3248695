package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/pipeline"
)

// withoutRepeats drops each record that is an earlier one, byte for byte.
func withoutRepeats(records []pipeline.Record) []pipeline.Record {
	seen := map[string]bool{}
	return slices.DeleteFunc(records, func(r pipeline.Record) (repeat bool) {
		repeat, seen[string(r.Value)] = seen[string(r.Value)], true
		return repeat
	})
}

func TestOutputPurgedOrDeleted(t *testing.T) {
	share(t)
	for _, how := range []string{"purged", "deleted"} {
		t.Run(how, func(t *testing.T) {
			onEachSite(t, func(t *testing.T, s *site) {
				lose := map[string]func(string){"purged": s.purge, "deleted": s.delete}[how]
				service := startWithHistory(t, s)
				lose("out")
				s.send(end("open"), begin("next"))
				s.await(event.TestRequested, "next")
				output := s.await(event.ChipCertified, "open")
				if how == "deleted" && s.onKafka() && !kafkatest.HasTopicIDs() {
					// The first write to the new topic looks like one after a loss, and is repeated.
					output = withoutRepeats(output)
				}
				expectStory(t, output, "open", "2 chip.certified")
				expectStory(t, output, "done", "")

				service.Stop()
				lose("out")
				s.send(end("next"))
				service.Restart()
				if output := s.await(event.ChipCertified, "next"); len(output) != 1 {
					t.Errorf("the output holds %d messages, and only one is new", len(output))
				}
			})
		})
	}
}

func TestKafkaRebuildAfterTheOutputGainedPartitions(t *testing.T) {
	share(t)
	k := kafkatest.Start(t)
	s := kafkaSite(t, k)
	service := proctest.Serve(t, s.options())
	var lots []string
	var beginnings, ends [][]event.Event
	for i := range 30 {
		lot := fmt.Sprint("L", i)
		lots, beginnings, ends = append(lots, lot), append(beginnings, begin(lot)), append(ends, end(lot))
	}
	s.send(beginnings...)
	s.await(event.TestRequested, lots...)
	service.Stop()
	k.AddPartitions(k.Out(), 2*siteShards+1)

	proctest.Serve(t, s.options())
	s.send(ends...)
	if output := s.await(event.ChipCertified, lots...); len(output) != 2*len(lots) {
		t.Errorf("%d messages for %d lots of two decisions", len(output), len(lots))
	}
}

func TestOutputWrittenToByOthers(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		s.writeForeign()
		s.send(end("open"), begin("next"))
		s.await(event.TestRequested, "next")
		s.await(event.ChipCertified, "open")
		s.writeForeign()
		service.Restart()
		s.send(end("next"))
		output := s.await(event.ChipCertified, "next")
		for _, lot := range []string{"done", "open", "next"} {
			expectStory(t, output, lot, certifiedStory)
		}
	})
}

// The broker has synced the input but not the output when its power fails.
func TestOutputLosesItsEnd(t *testing.T) {
	onEachOwnSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		service.Stop()
		s.send(end("open"), begin("late"), end("late"))
		rewind := s.save()
		service.Restart()
		s.await(event.ChipCertified, "open", "late")
		rewind()
		output := s.await(event.ChipCertified, "open", "late")
		for _, lot := range []string{"done", "open", "late"} {
			expectStory(t, output, lot, certifiedStory)
		}
		service.Await("publishing them again")
	})
}

func awaitNotReady(t *testing.T, service *proctest.Service, cause string) {
	t.Helper()
	service.WaitListening()
	proctest.Eventually(t, func() error {
		status, body, err := service.Get("/readyz")
		if err == nil && (status != http.StatusServiceUnavailable || !strings.Contains(body, cause)) {
			err = fmt.Errorf("/readyz says %d %s, not %q", status, body, cause)
		}
		return err
	})
	if status, _, err := service.Get("/healthz"); status != http.StatusOK {
		t.Errorf("/healthz says %d, %v", status, err)
	}
}

func TestBrokerDownAtStartAndLater(t *testing.T) {
	onEachOwnSite(t, func(t *testing.T, s *site) {
		s.stop()
		service := proctest.Launch(t, s.options())
		awaitNotReady(t, service, "cannot prepare the bus")
		s.start()
		service.WaitReady()
		s.send(begin("L"))
		s.await(event.TestRequested, "L")

		s.stop()
		awaitNotReady(t, service, "cannot read the input")
		s.start()
		service.WaitReady()
		s.send(end("L"))
		expectStory(t, s.await(event.ChipCertified, "L"), "L", certifiedStory)
		service.Await("retrying")
		service.Await("recovered")
	})
}
