package e2e

import (
	"bytes"
	"crypto/rand"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestRestoringTheEmbeddedLogNeedsARecoveryOrNothingSince(t *testing.T) {
	share(t)
	service, s := startEmbedded(t)
	backup := proctest.Start(t, "backup", "--data", service.Options.Data, "-")
	backup.Expect(0)
	s.send(end("open"))
	seen := decisionsOf(t, s.await(event.ChipCertified, "open"), "open")
	service.Kill()

	restore := func() string {
		data := t.TempDir()
		p := proctest.Command{Args: []string{"restore", "--data", data, "-"}, Stdin: backup.Stdout()}.Start(t)
		p.Expect(0, "will not start yet", "open in the backup: 1", "streamer recover")
		taken, err := time.Parse(time.RFC3339, regexp.MustCompile(`taken at (\S+)\.`).FindStringSubmatch(p.Stdout())[1])
		if err != nil || time.Since(taken) > time.Hour {
			t.Errorf("taken at %v: %v", taken, err)
		}
		return data
	}
	data := restore()
	for range 2 {
		proctest.Launch(t, proctest.Options{Data: data}).Expect(2, "put back from a backup", "streamer recover", "--nothing-since")
	}
	proctest.Start(t, "check", "--data", data, "--http", "127.0.0.1:0").Expect(1, "the service will not start")
	proctest.Start(t, "recover", "--data", data).Expect(1, "put back from a backup taken at", `lot "open"`)
	proctest.Start(t, "recover", "--data", data, "--accept-loss", "the disk is lost").Expect(0, "Lots failed: 1")
	s = embeddedSite(t, proctest.Serve(t, proctest.Options{Data: data}))
	s.send(begin("new"), end("new"))
	output := s.await(event.ChipCertified, "new")
	expectStory(t, output, "done", certifiedStory)
	after := decisionsOf(t, output, "open")[1:]
	if len(after) == 0 || after[len(after)-1].Reason != event.HistoryLost || after[0].Seq <= seen[len(seen)-1].Seq {
		t.Errorf("consumers have seen %+v, and now get %+v", seen, after)
	}

	for _, data := range []string{t.TempDir(), restore()} {
		proctest.Command{Args: []string{"restore", "--data", data, "--force", "--nothing-since", "-"}, Stdin: backup.Stdout()}.Start(t).Expect(0)
		moved := proctest.Serve(t, proctest.Options{Data: data})
		s = embeddedSite(t, moved)
		s.send(end("open"))
		expectStory(t, s.await(event.ChipCertified, "open"), "open", certifiedStory)
		moved.Stop()
	}
	proctest.Command{Args: []string{"restore", "--data", t.TempDir(), "-"}, Stdin: backup.Stdout()[1000:]}.Start(t).Expect(1, "standard input is damaged")
}

func TestABackupOfADamagedLogIsNotCalledVerified(t *testing.T) {
	share(t)
	service, _ := startEmbedded(t)
	service.Stop()
	const stream = "broker/jetstream/$G/streams/CHIPS_IN"
	edit := func(change func([]byte) []byte) func(string) {
		return func(data string) {
			block := filepath.Join(data, stream, "msgs", "1.blk")
			content, err := os.ReadFile(block)
			must(t, err)
			must(t, os.WriteFile(block, change(content), 0o600))
		}
	}
	flip := func(text string) func(string) {
		return edit(func(b []byte) []byte { b[bytes.Index(b, []byte(text))] ^= 1; return b })
	}
	for name, damage := range map[string]func(data string){
		"a flipped bit":           flip(`"test.completed"`),
		"one in the first event":  flip(`"chip.arrived"`),
		"a lost end":              edit(func(b []byte) []byte { return b[:len(b)/2] }),
		"zeros":                   edit(func(b []byte) []byte { return make([]byte, len(b)) }),
		"a lost file of settings": func(data string) { must(t, os.Remove(filepath.Join(data, stream, "meta.inf"))) },
	} {
		t.Run(name, func(t *testing.T) {
			data, file := filepath.Join(t.TempDir(), "data"), filepath.Join(t.TempDir(), "b.zip")
			must(t, os.CopyFS(data, os.DirFS(service.Options.Data)))
			damage(data)
			proctest.Start(t, "backup", "--data", data, file).Expect(1, "log is damaged")
			proctest.Start(t, "restore", "--data", t.TempDir(), file).Expect(0, "damaged when it was taken")
		})
	}
}

func TestALiveBackupWaitsForItsReader(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})
	js := natstest.Connect(t, service.Bus)
	natstest.Create(t, js, jetstream.StreamConfig{Name: "BULK", Subjects: []string{"bulk"}})
	const megabytes = 24 // more than all the buffers on the way hold
	for range megabytes {
		bulk := make([]byte, 1<<20)
		rand.Read(bulk)
		natstest.Put(t, js, &nats.Msg{Subject: "bulk", Data: bulk})
	}
	var complaints bytes.Buffer
	backup := exec.CommandContext(t.Context(), proctest.Binary(t), "backup", "--data", service.Options.Data, "-")
	backup.Stderr = &complaints
	pipe, err := backup.StdoutPipe()
	must(t, err)
	must(t, backup.Start())
	var file bytes.Buffer
	_, err = io.CopyN(&file, pipe, 1<<20)
	must(t, err)
	time.Sleep(7 * time.Second) // The broker gives up after 5.
	_, err = io.Copy(&file, pipe)
	must(t, err)
	if err := backup.Wait(); err != nil || file.Len() < megabytes<<20 {
		t.Fatalf("%d bytes, %v: %s", file.Len(), err, &complaints)
	}
	proctest.Command{Args: []string{"restore", "--data", t.TempDir(), "-"}, Stdin: file.String()}.Start(t).Expect(0)
}
