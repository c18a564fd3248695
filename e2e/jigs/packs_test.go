package jigs

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/web"
	"example.com/bcestream/pipeline"
)

// conflicts are arrivals of which a lot rejects all but the first, for their sizes.
func conflicts(n int) (events []string) {
	for i := range n {
		events = append(events, fmt.Sprintf(`{"type":"chip.arrived","lot":"L","chip":"x%d","size":%d}`, i, 1000+i))
	}
	return events
}

func (s instance) inputRecords() int {
	records, err := proctest.ReadAll(s.t.Context(), s.bus().Input(0))
	must(s.t, err)
	return len(records)
}

func TestABridgePacksItsBacklogWithinTheInputsLimit(t *testing.T) {
	t.Parallel()
	const total = 600
	server := natstest.Start(t)
	js := natstest.Connect(t, server.URL)
	natstest.Create(t, js, jetstream.StreamConfig{Name: "CHIPS_IN", Subjects: []string{"chips.in.>"}, MaxMsgSize: 4000})
	natstest.Create(t, js, jetstream.StreamConfig{Name: "SITE", Subjects: []string{"site"}})
	settings := filepath.Join(t.TempDir(), "streamer.yaml")
	must(t, os.WriteFile(settings, []byte("bridges: {name: line, topic: site}"), 0o600))
	s := serve(t, server.URL, "", "STREAMER_CONFIG="+settings)
	for events := conflicts(total); len(events) > 0; events = events[200:] {
		natstest.Put(t, js, &nats.Msg{Subject: "site", Data: []byte(strings.Join(events[:200], "\n"))})
	}

	sources, err := s.bus().Decisions(t.Context())
	must(t, err)
	var output []pipeline.Record
	proctest.Until(t, "every rejection", func() bool {
		output, _ = proctest.ReadAll(t.Context(), sources[0])
		return len(output) >= total-1
	})
	for i, r := range output {
		d, err := event.ParseDecision(r.Value)
		must(t, err)
		equal(t, fmt.Sprint(d.Rejection.Bridge, " ", d.Rejection.Position), fmt.Sprint("line ", 1+(i+1)/200))
		contains(t, string(d.Rejection.Payload), fmt.Sprintf(`"x%d"`, i+1))
	}
	if n := s.inputRecords(); n > total/10 {
		t.Errorf("the input has %d records", n)
	}
}

func TestSendPacksALargeFileAndPrintsEveryRejection(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "")
	p := s.send(strings.Join(conflicts(600), "\n"), "--wait", "2m")
	p.Expect(3, "rejected 599 of 600 events")
	equal(t, len(printed(p)), 599)
	if n := s.inputRecords(); n > 300 {
		t.Errorf("the input has %d records", n)
	}
}

func TestCallersThatShareARecordGetTheirOwnAnswers(t *testing.T) {
	t.Parallel()
	s := serve(t, "", "")
	const callers = 24
	for round := 1; s.inputRecords() > (round-1)*callers; round++ { // until some have shared one; the first record is a marker
		var group errgroup.Group
		for i := range callers {
			group.Go(func() error {
				lot, size, status, want := fmt.Sprint("L", round, "-", i), 1, 200, "chip.certified"
				if i%3 == 0 {
					size, status, want = -1, 422, "event.rejected"
				}
				a, err := s.try("POST", "/api/events", arrivals(lot, 1, fmt.Sprint(`"confirm":false,"size":`, size)))
				var o web.Outcome
				if err == nil && (a.status != status || json.Unmarshal([]byte(a.body), &o) != nil || kinds(t, o.Decisions) != lot+" "+want) {
					err = fmt.Errorf("%s: %d %s", lot, a.status, a.body)
				}
				return err
			})
		}
		must(t, group.Wait())
		if round == 200 {
			t.Fatal("no callers have shared a record")
		}
	}
}
