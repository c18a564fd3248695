package examples_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

func TestShellJig(t *testing.T) {
	for _, tool := range []string{"timeout", "curl", "jq"} {
		// examples/test sets the variable, and lets no jig be skipped.
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("STREAMERTEST_PYTHON") == "" {
			t.Skipf("needs %s", tool)
		}
	}
	token := []string{"STREAMER_HTTP_WRITE_TOKEN=s3cret"}
	service := proctest.Serve(t, proctest.Options{Args: []string{"--http-write", "--http", proctest.FreeAddresses(t, 1)[0]}, Env: token})
	script := filepath.Join(proctest.Root(t), "examples", "jig-shell", "jig.sh")
	// timeout passes a signal on to the script's children, so that no curl is left retrying.
	jig := proctest.Command{Path: "timeout", Args: []string{"10m", script, "http://" + service.HTTP}, Env: token}.Start(t)
	defer jig.Wait()
	defer jig.Signal(syscall.SIGTERM)
	send := func(rows string) {
		proctest.Command{Args: []string{"send", "--bus", service.Bus, "--wait", "0"}, Stdin: "type,lot,chip,size\n" + rows}.Start(t).Expect(0)
	}
	send("chip.arrived,L1,bad1,5\nchip.arrived,L1,x2\nchip.arrived,L1,it's $x3\n")
	jig.Await("more chips")
	service.Restart()
	send("chip.arrived,L1,x 4\n")
	jig.Await(`Chip "it's $x3" is certified`)
}
