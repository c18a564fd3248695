// Package proctest tests the built binary as a user runs it: it starts, kills,
// freezes and cuts off real processes, and judges what they left on the bus.
// A package that uses it calls Main from its TestMain.
package proctest

import (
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

const module = "example.com/bcestream"

var (
	binFolder string
	streamer  = sync.OnceValues(func() (string, error) { return build(module+"/cmd/streamer", "streamer") })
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

// Binary returns the path of the streamer, built once for all tests.
func Binary(t testing.TB) string {
	t.Helper()
	file, err := streamer()
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", module).Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	return strings.TrimSpace(string(out))
}

func build(pkg, name string) (string, error) {
	if binFolder == "" {
		return "", fmt.Errorf("building %s: TestMain must call proctest.Main", name)
	}
	file := filepath.Join(binFolder, name)
	if runtime.GOOS == "windows" {
		file += ".exe"
	}
	if out, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", file, pkg).CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build %s: %w\n%s", path.Base(pkg), err, out)
	}
	// go test caches a result until a file that the test looked at changes, and
	// it does not see what the compiler read.
	folders, err := exec.Command("go", "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", pkg).Output()
	if err != nil {
		return "", fmt.Errorf("go list %s: %w", path.Base(pkg), err)
	}
	for folder := range strings.Lines(string(folders)) {
		if _, err := os.ReadDir(strings.TrimSpace(folder)); err != nil {
			return "", err
		}
	}
	return file, nil
}
