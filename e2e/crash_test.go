package e2e

import (
	"fmt"
	"path/filepath"
	"strconv"
	"testing"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestTwentyKillsWhileDecisionsFlow(t *testing.T) {
	share(t)
	server := proctest.StartNATS(t, 1)
	service := proctest.Serve(t, proctest.Options{Bus: server.URL})
	load := startLoad(t, server.URL, 1)
	for range 20 {
		load.flow()
		load.drift()
		service.Restart()
	}
	load.finish()
	judgeExactlyOnce(t, server.URL)
}

func TestSimulateThroughKills(t *testing.T) {
	share(t)
	size, lots, kills := scaled(41, 101), scaled(40, 1000), scaled(3, 10)
	for _, server := range []string{"embedded", "outside"} {
		t.Run(server, func(t *testing.T) {
			share(t)
			var options proctest.Options
			if server == "outside" {
				options.Bus = proctest.StartNATS(t, 1).URL
			}
			service := proctest.Serve(t, options)
			simulate := proctest.Start(t, "simulate", "--bus", service.Bus, "--patience", proctest.Patience.String(),
				"--lots", strconv.Itoa(lots), "--size", strconv.Itoa(size), "--at-once", strconv.Itoa(scaled(10, 100)),
				"--test-time", fmt.Sprint(scaled(25, 0), "ms")) // so that a small line outlasts the kills
			for kill := range kills {
				awaitInput(t, service, (kill+1)*lots*size/(kills+2))
				if simulate.Exited() {
					t.Fatalf("the line had finished before kill %d", kill+1)
				}
				service.Restart()
			}
			simulate.Expect(0)
			t.Log(simulate.Stdout())
			if n := judgeExactlyOnce(t, service.Bus).Messages[event.ChipCertified]; n != lots {
				t.Errorf("%d certificates for %d lots", n, lots)
			}
		})
	}
}

// awaitInput waits until an instance has committed so many records.
func awaitInput(t *testing.T, s *proctest.Service, records int) {
	t.Helper()
	proctest.Eventually(t, func() error {
		n, err := readSoFar(s)
		if err == nil && n < records {
			err = fmt.Errorf("%s has read %d records of %d", s, n, records)
		}
		return err
	})
}

func TestTheBrokerIsKilled(t *testing.T) {
	share(t)
	server := proctest.StartNATS(t, 1)
	proctest.Serve(t, proctest.Options{Bus: server.URL})
	load := startLoad(t, server.URL, 1)
	for range scaled(2, 10) {
		server.Restart(0)
		load.flow()
	}
	load.finish()
	judgeExactlyOnce(t, server.URL)
}

func TestSIGTERMDrains(t *testing.T) {
	share(t)
	server := proctest.StartNATS(t, 1)
	service := proctest.Serve(t, proctest.Options{Bus: server.URL})
	load := startLoad(t, server.URL, 1)
	for range 3 {
		load.flow()
		service.Stop()
		published := natsStream(t, server.URL, "CHIPS_OUT").CachedInfo().State.Msgs
		if committed := decided(t, service.Options.Data); committed != published {
			t.Errorf("%d decisions were committed, and %d published", committed, published)
		}
		service.Restart()
	}
	load.finish()
	judgeExactlyOnce(t, server.URL)
}

// decided returns how many decisions a stopped service has committed.
func decided(t *testing.T, data string) uint64 {
	t.Helper()
	store, err := checkpoint.Open(filepath.Join(data, "checkpoint"), checkpoint.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	shard, err := store.Shard("0")
	if err != nil {
		t.Fatal(err)
	}
	defer shard.Close()
	return shard.Decided
}

func TestASecondProcessOnOneFolderIsRefused(t *testing.T) {
	share(t)
	first := proctest.Serve(t, proctest.Options{})
	load := startLoad(t, first.Bus, 1)
	proctest.Launch(t, first.Options).Expect(1, first.Options.Data, "another")
	load.flow()
	load.finish()
	judgeExactlyOnce(t, first.Bus)
}
