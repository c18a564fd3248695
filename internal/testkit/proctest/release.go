package proctest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// The commits of earlier releases.
const (
	// FirstRelease knows only rules 1 and format 1. What it stored must still open.
	FirstRelease = "98f2900"
	// LastRelease must also run beside this one, during a rolling upgrade.
	LastRelease = "98f1f7e"
)

var building sync.Mutex

// Release returns the path of the streamer as it was at a commit. It is built from
// the repository's history, once, and kept in the user's cache folder. Where there
// is no such history, the test is skipped.
func Release(t testing.TB, commit string) string {
	t.Helper()
	root := Root(t)
	if err := run(root, "git", "cat-file", "-e", commit+"^{commit}"); err != nil {
		t.Skipf("needs commit %s in the repository's history: %v", commit, err)
	}
	file := cached("streamer-" + commit)
	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(file); err != nil {
		if err := buildRelease(root, commit, t.TempDir(), file); err != nil {
			t.Fatal(err)
		}
	}
	return file
}

func buildRelease(root, commit, folder, file string) error {
	archive, built := filepath.Join(folder, "source.tar"), executable(folder, "built")
	if err := errors.Join(run(root, "git", "archive", "-o", archive, commit), run(folder, "tar", "-xf", archive)); err != nil {
		return err
	}
	if err := run(folder, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", built, "./cmd/streamer"); err != nil {
		return err
	}
	return copyProgram(built, file)
}

func run(folder string, args ...string) error {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir = folder
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%v: %w\n%s", args, err, out)
	}
	return nil
}
