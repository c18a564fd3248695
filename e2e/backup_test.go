package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestRestorePlusReplayRepeatsNothing(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		service, file := startWithHistory(t, s), filepath.Join(t.TempDir(), "b.zip")
		s.command(service.Options, "backup", file).Expect(0, "verified")
		s.send(end("open"), begin("since"))
		s.await(event.ChipCertified, "open")
		s.await(event.TestRequested, "since")
		service.Stop()

		options := s.options()
		s.command(options, "restore", file).Expect(0)
		proctest.Serve(t, options)
		s.send(end("since"))
		s.await(event.ChipCertified, "since")
		if v := proctest.Judge(t, s.client()); v.Repeats > 0 || v.Messages[event.ChipCertified] != 3 {
			t.Errorf("after the restore: %+v", v)
		}
	})
}

func TestBackupUnderLoadHoldsTheEmbeddedLog(t *testing.T) {
	share(t)
	service, dir := proctest.Serve(t, proctest.Options{}), t.TempDir()
	appendEvents(t, openBus(t, service.Bus), begin("open")...)
	load := startLoad(t, service.Bus, 1)
	load.want(1_000_000) // no rest during the backup
	running, stopped := filepath.Join(dir, "running.zip"), filepath.Join(dir, "stopped.zip")
	proctest.Start(t, "backup", "--data", service.Options.Data, running).Expect(0)
	load.finish()
	service.Stop()
	proctest.Start(t, "backup", "--data", service.Options.Data, stopped).Expect(0)

	for _, file := range []string{running, stopped} {
		data := filepath.Join(t.TempDir(), "new", "data")
		proctest.Start(t, "restore", "--nothing-since", "--data", data, file).Expect(0)
		restored := proctest.Serve(t, proctest.Options{Data: data})
		appendEvents(t, openBus(t, restored.Bus), end("open")...)
		if v := judgeExactlyOnce(t, restored.Bus); v.Messages[event.ChipCertified] <= len(load.lots) {
			t.Errorf("%s holds too little: %+v", file, v)
		}
		proctest.Start(t, "explain", "open", "--json", "--http", restored.HTTP).Expect(0, "x1")
	}
}

func TestRestoreRefusesAndKeeps(t *testing.T) {
	share(t)
	service, file := proctest.Serve(t, proctest.Options{}), filepath.Join(t.TempDir(), "b.zip")
	data := service.Options.Data
	proctest.Start(t, "backup", "--data", data, file).Expect(0)
	proctest.Start(t, "backup", "--data", data, file).Expect(1, "never replaces")
	proctest.Start(t, "backup", "--data", t.TempDir(), file+"2").Expect(1, "no data folder")
	proctest.Start(t, "restore", "--data", data, "--force", file).Expect(1, "stop it first")
	appendEvents(t, openBus(t, service.Bus), begin("since")...)
	service.Stop()
	proctest.Start(t, "restore", "--data", data, file).Expect(1, "--force")

	whole, err := os.ReadFile(file)
	must(t, err)
	flipped := bytes.Clone(whole)
	flipped[bytes.Index(whole, []byte("bce-streamer checkpoint"))] ^= 1
	for name, damaged := range map[string][]byte{"flipped": flipped, "cut": whole[:len(whole)-30], "empty": nil} {
		bad, target := filepath.Join(t.TempDir(), name), filepath.Join(t.TempDir(), "data")
		must(t, os.WriteFile(bad, damaged, 0o600))
		proctest.Start(t, "restore", "--data", target, bad).Expect(1, "damaged")
		if _, err := os.Stat(target); err == nil {
			t.Errorf("the %s backup left %s behind", name, target)
		}
	}

	// The broker's log is newer than the backup's, so the lot survives.
	leftover := filepath.Join(data, "restore-in-progress-1")
	must(t, os.Mkdir(leftover, 0o700))
	proctest.Start(t, "restore", "--data", data, "--force", file).Expect(0, "former checkpoint", "kept")
	if _, err := os.Stat(leftover); err == nil {
		t.Error("what a killed restore left is still there")
	}
	service.Restart()
	appendEvents(t, openBus(t, service.Bus), end("since")...)
	if v := judgeExactlyOnce(t, service.Bus); v.Messages[event.ChipCertified] != 1 {
		t.Errorf("after the restore: %+v", v)
	}
}
