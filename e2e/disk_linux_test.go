package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

// privateDisk is a memory disk of 64 MB that only its own commands can see.
type privateDisk struct {
	t      *testing.T
	path   string // as those commands see it
	holder int    // the process that keeps its namespace
}

func newPrivateDisk(t *testing.T) *privateDisk {
	d := &privateDisk{t: t, path: t.TempDir()}
	mount := []string{"-Urm", "sh", "-c", `mount -t tmpfs -o size=64m none "$0" && echo mounted && exec sleep "$1"`, d.path}
	if out, err := exec.Command("unshare", append(mount, "0")...).CombinedOutput(); err != nil {
		t.Skipf("this user cannot mount a private disk: %v: %s", err, out)
	}
	holder := proctest.Command{Path: "unshare", Args: append(mount, "900")}.Start(t)
	holder.Await("mounted")
	d.holder = holder.Pid()
	return d
}

// outside returns a path on the disk as the test can reach it.
func (d *privateDisk) outside(name string) string {
	return filepath.Join(fmt.Sprintf("/proc/%d/root", d.holder), d.path, name)
}

func (d *privateDisk) start(program string, args ...string) *proctest.Process {
	enter := []string{"-t", fmt.Sprint(d.holder), "-U", "-m", "--preserve-credentials", program}
	return proctest.Command{Path: "nsenter", Args: append(enter, args...), Env: []string{"STREAMER_MIN_FREE_MB=1"}}.Start(d.t)
}

func (d *privateDisk) serve() *proctest.Service {
	addresses := proctest.FreeAddresses(d.t, 2)
	process := d.start(proctest.Binary(d.t), "run", "--data", d.path, "--http", addresses[0], "--listen", addresses[1])
	return &proctest.Service{Process: process, HTTP: addresses[0], Bus: "nats://" + addresses[1]}
}

func TestAStartOnAFullDiskWaitsVisiblyAndCanBeStopped(t *testing.T) {
	share(t)
	disk := newPrivateDisk(t)
	service := disk.serve()
	service.Await("msg=ready")
	s := embeddedSite(t, service)
	s.send(begin("open"))
	s.await(event.TestRequested, "open")
	service.Kill()
	if err := os.WriteFile(disk.outside("filler"), make([]byte, 64<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatal("the disk is not full:", err)
	}
	disk.start(proctest.Binary(t), "check", "--data", disk.path, "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0").Expect(1, "is full")

	stopped, waiting := disk.serve(), disk.serve()
	awaitUnready(t, stopped, "is full")
	for path, want := range map[string]int{"/healthz": 200, "/": 200, "/api/lots": 503} {
		if status, body, err := stopped.Get(path); status != want {
			t.Errorf("%s: %d %s %v", path, status, body, err)
		}
	}
	stopped.Stop()
	if strings.Contains(stopped.Stderr(), ".go:") {
		t.Error("the log holds a stack trace")
	}

	awaitUnready(t, waiting, "is full")
	must(t, os.Remove(disk.outside("filler")))
	waiting.Await("msg=ready")
	s = embeddedSite(t, waiting)
	s.send(end("open"))
	expectStory(t, s.await(event.ChipCertified, "open"), "open", certifiedStory)
}

func TestAReadOnlyFolderIsBackedUp(t *testing.T) {
	share(t)
	disk := newPrivateDisk(t)
	service := disk.serve()
	service.Await("msg=ready")
	embeddedSite(t, service).send(begin("open"))
	service.Kill()
	disk.start("mount", "-o", "remount,ro,bind", disk.path).Expect(0)
	if err := os.WriteFile(disk.outside("new"), nil, 0o600); !errors.Is(err, syscall.EROFS) {
		t.Fatal("the disk is not read-only:", err)
	}
	file, data := filepath.Join(t.TempDir(), "b.zip"), t.TempDir()
	disk.start(proctest.Binary(t), "backup", "--data", disk.path, file).Expect(0, "verified")

	proctest.Start(t, "restore", "--nothing-since", "--data", data, file).Expect(0)
	s := embeddedSite(t, proctest.Serve(t, proctest.Options{Data: data}))
	s.send(end("open"))
	expectStory(t, s.await(event.ChipCertified, "open"), "open", certifiedStory)
}

func TestAHungDiskMakesTheServiceUnready(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})
	// Opening a pipe that nobody reads waits, as a write to a hung disk does.
	pipe, probe := filepath.Join(service.Options.Data, "pipe"), filepath.Join(service.Options.Data, "checkpoint", "PROBE")
	must(t, syscall.Mkfifo(pipe, 0o600))
	must(t, os.Rename(pipe, probe))
	awaitUnready(t, service, "the disk does not answer")

	reader, err := os.OpenFile(probe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	defer reader.Close()
	service.WaitReady()
}
