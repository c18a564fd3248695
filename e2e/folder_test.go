package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// embeddedSite is the embedded broker of a running service.
func embeddedSite(t *testing.T, service *proctest.Service) *site {
	return &site{t: t, url: service.Bus, prefix: "chips"}
}

// startEmbedded leaves one lot certified and one open, in the default set-up.
func startEmbedded(t *testing.T) (*proctest.Service, *site) {
	service := proctest.Serve(t, proctest.Options{})
	s := embeddedSite(t, service)
	s.send(begin("done"), end("done"), begin("open"))
	s.await(event.TestRequested, "open")
	return service, s
}

// awaitUnready waits until /readyz answers 503 with a phrase.
func awaitUnready(t *testing.T, service *proctest.Service, phrase string) {
	t.Helper()
	proctest.Until(t, "/readyz to say "+phrase, func() bool {
		status, body, _ := service.Get("/readyz")
		return status == 503 && strings.Contains(body, phrase)
	})
}

func TestADeletedDataFolderStopsTheService(t *testing.T) {
	share(t)
	for _, part := range []string{".", "checkpoint", "broker", "broker/jetstream/$G/streams/CHIPS_IN"} {
		service := proctest.Serve(t, proctest.Options{})
		service.Freeze() // so that it writes no new file meanwhile
		must(t, os.RemoveAll(filepath.Join(service.Options.Data, part)))
		if part == "checkpoint" {
			proctest.Launch(t, service.Options).Expect(1, "the embedded broker's log", "another process is using it")
		}
		service.Wake()
		service.Expect(1, "deleted", "while in use", "restore a backup")
	}
}

func TestALostCheckpointIsRebuiltFromTheEmbeddedBroker(t *testing.T) {
	share(t)
	service, s := startEmbedded(t)
	service.Kill()
	must(t, os.RemoveAll(filepath.Join(service.Options.Data, folder.CheckpointDir)))
	service.Restart()
	s.send(end("open"))
	expectStory(t, s.await(event.ChipCertified, "open"), "open", certifiedStory)
	judgeExactlyOnce(t, service.Bus)
}

func TestAFolderKnowsItsBus(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		service.Stop()
		data := service.Options.Data
		noBus := proctest.Options{Data: data, Env: []string{"STREAMER_PREFIX=" + s.prefix}}
		refused := func(last string) {
			t.Helper()
			s.command(noBus, "recover").Expect(2, "Looking at the embedded broker", "last read "+last)
			s.command(noBus, "recover", "--accept-loss", "a slip").Expect(2, "--change-bus")
			proctest.Launch(t, noBus).Expect(2, "last read "+last)
			checkAlone(t, noBus.Env, "--data", data).Expect(1, "bus: the embedded broker", "last read "+last)
			if folder.Exists(filepath.Join(data, "broker")) {
				t.Fatal("an embedded broker was started")
			}
		}
		refused(s.url)
		s.command(service.Options, "recover", "--prefix", "typo", "--accept-loss", "a slip").Expect(2, "with prefix typo")
		s.command(service.Options, "backup", filepath.Join(t.TempDir(), "b.zip")).Expect(0, "lies on "+s.url)
		// A folder of the first release has no record.
		must(t, os.Remove(filepath.Join(data, "bus.json")))
		refused("an outside broker")

		s.command(service.Options, "recover").Expect(0, "Looking at "+s.url, "nothing to recover")
		if !s.onKafka() { // whose folder has two shards
			s.command(noBus, "recover", "--change-bus", "--accept-loss", "the broker is given up").Expect(0, `lot "open"`)
			proctest.Serve(t, noBus)
		}
	})
}

func TestCheckFindsWhatWouldStopRun(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service := startWithHistory(t, s)
		check := func(o proctest.Options, address string) *proctest.Process {
			return s.command(o, "check", "--http", address)
		}
		check(service.Options, "127.0.0.1:0").Expect(1, "in use by another process")
		check(service.Options, service.HTTP).Expect(0, "a second `streamer run` would fail")
		service.Stop()
		before := snapshotOf(t, service.Options.Data)
		check(service.Options, "127.0.0.1:0").Expect(0, "bus: "+s.url, "the input fits the data folder")
		if after := snapshotOf(t, service.Options.Data); after != before {
			t.Errorf("the folder was\n%s\nand is\n%s", before, after)
		}

		s.send(end("open"))
		s.purge("in")
		old, fresh := check(service.Options, "127.0.0.1:0"), check(s.options(), "127.0.0.1:0")
		old.Expect(1, "expired or were purged", "streamer recover")
		fresh.Expect(1, "expired or were purged")
		s.delete("in")
		check(service.Options, "127.0.0.1:0").Expect(1, "that it was deleted")
	})
}

func TestCheckProbesAStoppedEmbeddedBroker(t *testing.T) {
	share(t)
	service, _ := startEmbedded(t)
	data := service.Options.Data
	service.Stop()
	before := snapshotOf(t, data)
	checkAlone(t, nil, "--data", data).Expect(0, "the input fits the data folder")
	if after := snapshotOf(t, data); after != before {
		t.Errorf("the folder was\n%s\nand is\n%s", before, after)
	}

	service.Restart()
	must(t, natstest.Connect(t, service.Bus).DeleteStream(t.Context(), "CHIPS_IN"))
	service.Expect(1, "The bus is the embedded broker")
	checkAlone(t, nil, "--data", data).Expect(1, "that it was deleted")

	must(t, os.RemoveAll(filepath.Join(data, "broker")))
	checkAlone(t, nil, "--data", data).Expect(1, "holds no log")
	proctest.Start(t, "recover", "--data", data).Expect(1, "holds no log", "--accept-loss")
	if folder.Exists(filepath.Join(data, "broker")) {
		t.Error("a report has started an embedded broker")
	}
}

// snapshotOf lists the files below dir, with their sizes and times.
func snapshotOf(t *testing.T, dir string) string {
	var list strings.Builder
	must(t, filepath.Walk(dir, func(name string, info os.FileInfo, err error) error {
		if err == nil {
			fmt.Fprintln(&list, name, info.Size(), info.ModTime())
		}
		return err
	}))
	return list.String()
}
