// Package proctest tests the built binary as a user runs it: it starts, kills,
// freezes and cuts off real processes, and judges what they left on the bus.
// A package that uses it calls Main from its TestMain.
package proctest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
)

var (
	packageFolder, _ = os.Getwd() // before any test changes it

	binFolder string
	programs  sync.Map // by package, the function that builds it once
)

// Main runs a package's tests, and removes the binaries that they built.
func Main(m *testing.M) {
	var err error
	if binFolder, err = os.MkdirTemp("", "proctest-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binFolder)
	// These tests mostly wait for other processes, so more can run at once than
	// there are cores. Run parses the command line, which overrides this.
	if err := flag.Set("test.parallel", strconv.Itoa(max(6, runtime.GOMAXPROCS(0)))); err != nil {
		panic(err)
	}
	m.Run()
}

// Binary returns the path of the streamer.
func Binary(t testing.TB) string { return Program(t, "example.com/bcestream/cmd/streamer") }

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	for folder := packageFolder; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder
		}
	}
	t.Fatalf("no go.mod in or above %q", packageFolder)
	return ""
}

// Program returns the path of a main package's binary, built once for all tests.
func Program(t testing.TB, pkg string) string {
	t.Helper()
	once, _ := programs.LoadOrStore(pkg, sync.OnceValues(func() (string, error) { return build(pkg) }))
	file, err := once.(func() (string, error))()
	Must(t, err)
	return file
}

// cached returns the path of a binary in the user's cache folder, which outlasts this process.
func cached(name string) string {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = binFolder
	}
	return executable(filepath.Join(cache, "bcestream"), name)
}

func executable(folder, name string) string {
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	return filepath.Join(folder, name)
}

// copyProgram gives the copy its name only when it is whole, since other test processes may look for it.
func copyProgram(from, to string) error {
	partial := fmt.Sprint(to, ".", os.Getpid())
	defer os.Remove(partial)
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	if os.Link(from, partial) != nil { // as between two file systems
		content, err := os.ReadFile(from)
		if err != nil {
			return err
		}
		if err := os.WriteFile(partial, content, 0o755); err != nil {
			return err
		}
	}
	return os.Rename(partial, to)
}

// build starts from a copy of the binary that any test process built last. go build
// leaves it alone if its build id fits the sources and flags, which saves seconds of
// linking in each package. So a missing or stale copy costs only time.
func build(pkg string) (string, error) {
	name := path.Base(strings.TrimSuffix(pkg, "/v2"))
	if binFolder == "" {
		return "", fmt.Errorf("building %s: TestMain must call proctest.Main", name)
	}
	file, last := executable(binFolder, name), cached("last-"+name)
	_ = copyProgram(last, file)
	if err := goBuild("", pkg, file); err != nil {
		return "", err
	}
	_ = copyProgram(file, last)
	// go test caches a result until a file that the test looked at changes, and
	// it does not see what the compiler read.
	folders, err := exec.Command("go", "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", pkg).Output()
	if err != nil {
		return "", fmt.Errorf("go list %s: %w", name, err)
	}
	for folder := range strings.Lines(string(folders)) {
		if _, err := os.ReadDir(strings.TrimSpace(folder)); err != nil {
			return "", err
		}
	}
	return file, nil
}

func goBuild(folder, pkg, file string) error {
	return Command{Path: "go", Args: []string{"build", "-buildvcs=false", "-ldflags=-s -w", "-o", file, pkg}}.Run(context.Background(), folder)
}
