package proctest

import (
	"os"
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
	git := func(args ...string) error { return Command{Path: "git", Args: args}.Run(t.Context(), Root(t)) }
	if err := git("cat-file", "-e", commit+"^{commit}"); err != nil {
		t.Skipf("needs commit %s in the repository's history: %v", commit, err)
	}
	file := cached("streamer-" + commit)
	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(file); err != nil {
		folder := t.TempDir()
		archive, built := filepath.Join(folder, "source.tar"), executable(folder, "built")
		Must(t, git("archive", "-o", archive, commit))
		Must(t, Command{Path: "tar", Args: []string{"-xf", archive}}.Run(t.Context(), folder))
		Must(t, goBuild(folder, "./cmd/streamer", built))
		Must(t, copyProgram(built, file))
	}
	return file
}
