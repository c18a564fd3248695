package deploy

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

func TestTheUnitRestartsAfterACrash(t *testing.T) {
	unit := read(t, "streamer.service")
	if !strings.Contains(unit, "\nLimitCORE=0\n") {
		t.Error("a crash would leave the secrets in a core file")
	}
	proctest.Must(t, syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}))
	env := assignments(unit, "Environment=")
	env["STREAMER_CONFIG"] = os.DevNull
	service := proctest.Serve(t, proctest.Options{Env: environ(env)})

	service.Signal(syscall.SIGABRT) // Go's runtime ends the process as it does after a panic.
	status := strconv.Itoa(service.Wait())
	if _, prevented := assignments(unit, "RestartPreventExitStatus=")[status]; prevented || status == "0" {
		t.Errorf("it ended with status %s, after which the unit does not restart it", status)
	}
}
