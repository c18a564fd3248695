package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

// startDemo gives the demo a temporary folder of its own, and settings that would
// break it if it followed them. tidy checks that it has left nothing behind.
func startDemo(t *testing.T, args ...string) (demo *proctest.Process, tidy func()) {
	temp := t.TempDir()
	demo = proctest.Command{
		Args: append([]string{"demo"}, args...),
		Env:  []string{"TMPDIR=" + temp, "TMP=" + temp, "STREAMER_PREFIX=not a prefix", "STREAMER_CONFIG=missing.yaml"},
	}.Start(t)
	return demo, func() {
		t.Helper()
		if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
		children := regexp.MustCompile(`as process (\d+)`).FindAllStringSubmatch(demo.Stdout(), -1)
		if len(children) == 0 {
			t.Error("the demo named no process")
		}
		for _, child := range children {
			if pid, _ := strconv.Atoi(child[1]); alive(pid) {
				t.Errorf("process %d still runs", pid)
			}
		}
	}
}

func alive(pid int) bool {
	process, err := os.FindProcess(pid)
	return err == nil && process.Signal(syscall.Signal(0)) == nil
}

func TestDemo(t *testing.T) {
	share(t)
	demo, tidy := startDemo(t)
	demo.Expect(0, "backtrack to x2", "x7 must be good: the paper ends here, after 4 tests",
		"3 chips agree with x7: certified after 5 more tests", "killed without warning", "came once and in order")
	tidy()
}

func TestDemoForeverEndsWithCtrlC(t *testing.T) {
	share(t)
	demo, tidy := startDemo(t, "--forever")
	demo.Await("Line view: http://127.0.0.1:")
	demo.Await("disputed:")
	if *full {
		for _, mishap := range []string{"failed:", "event rejected:", "overdue:", "asked for again", "is cancelled", "graded:", "revoked:"} {
			demo.Await(mishap)
		}
	}
	demo.Signal(os.Interrupt)
	demo.Expect(0, "its files are removed")
	tidy()
}

func TestSimulateTakesEverySetting(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})
	for settings, want := range map[string]string{
		"--yield 1":                 "(10.0 per lot)",
		"--yield 1 --max-bad 3":     "(3.0 per lot)",
		"--yield 1 --no-early-stop": "(20.0 per lot)",
		"--yield 0 --liar accusing": "lots capped             5 ",
		"--yield 0.6 --liar random --jigs 4 --grade --test-time 1ms":     "chips graded rightly    105\n",
		"--yield 0.6 --liar flattering --one-way --grade":                "chips graded rightly    105\n",
		"--yield 0.6 --strategy halving --jigs 8 --grade --at-once 2":    "chips graded rightly    105\n",
		"--yield 0.6 --strategy binomial --jigs 3 --grade --liar random": "chips graded rightly    105\n",
	} {
		args := append([]string{"simulate", "--bus", service.Bus, "--lots", "5", "--size", "21"}, strings.Fields(settings)...)
		proctest.Start(t, args...).Expect(0, "lots certified rightly  5 ", want)
	}
	judgeExactlyOnce(t, service.Bus)
}

func TestSimulateRepeatsASeedUnderNewIDs(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})
	var tests [2]string
	for i := range tests {
		// Without --bus it finds the embedded server from the service's own setting.
		simulate := proctest.Command{
			Args: []string{"simulate", "--lots", "20", "--size", "21", "--yield", "0.7", "--liar", "random", "--seed", "7"},
			Env:  []string{"STREAMER_LISTEN=" + strings.TrimPrefix(service.Bus, "nats://")},
		}.Start(t)
		simulate.Expect(0)
		tests[i] = regexp.MustCompile(`tests .*`).FindString(simulate.Stdout())
	}
	if tests[0] == "" || tests[0] != tests[1] {
		t.Errorf("one seed gave %q", tests)
	}
	if n := judgeExactlyOnce(t, service.Bus).Messages[event.ChipCertified]; n != 40 {
		t.Errorf("%d certificates for 40 lots", n)
	}
}

func TestSimulateForeverFinishesItsLotsOnCtrlC(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})
	simulate := proctest.Start(t, "simulate", "--bus", service.Bus, "--forever", "--at-once", "3", "--size", "11", "--yield", "1")
	awaitInput(t, service, 200)
	simulate.Signal(os.Interrupt)
	simulate.Expect(0, "lots certified rightly")
	verdict := judgeExactlyOnce(t, service.Bus)
	if lots := verdict.Messages[event.ChipCertified]; verdict.Events != lots*(11+5) {
		t.Errorf("%d events are not %d whole lots", verdict.Events, lots)
	}
}

func TestSimulateSaysWhenNoServiceAnswers(t *testing.T) {
	share(t)
	server := proctest.StartNATS(t, 1)
	simulate := func(phrase string) {
		t.Helper()
		proctest.Start(t, "simulate", "--bus", server.URL, "--lots", "1", "--patience", "1s").
			Expect(1, "no service answers", "Is `streamer run` running", phrase)
	}
	simulate("CHIPS_IN")
	service := proctest.Serve(t, proctest.Options{Bus: server.URL})
	service.Kill()
	simulate("no decision has come")
	server.Nodes[0].Kill()
	simulate(strings.TrimPrefix(server.URL, "nats://"))
}

func TestSimulateRefusesWrongUsage(t *testing.T) {
	share(t)
	nowhere := "nats://" + proctest.FreeAddresses(t, 1)[0]
	for _, wrong := range []string{
		"--lots=0", "--size=0", "--yield=90", "--yield=NaN", "--max-bad=51", "--jigs=2000", "--at-once=0",
		"--liar=honest", "--test-time=-1s", "--one-way --strategy=halving",
	} {
		flag, _, _ := strings.Cut(strings.Fields(wrong)[0], "=")
		proctest.Start(t, append([]string{"simulate", "--bus", nowhere}, strings.Fields(wrong)...)...).Expect(2, flag)
	}
}

func TestWrongSettingsAndMissingFilesExitWith2(t *testing.T) {
	share(t)
	nowhere, missing := "nats://"+proctest.FreeAddresses(t, 1)[0], filepath.Join(t.TempDir(), "missing")
	args := []string{"run", "--bus", nowhere, "--data", t.TempDir(), "--http", "127.0.0.1:0"}
	proctest.Command{Args: args, Env: []string{"STREAMER_BUS_TLS_CA=" + missing}}.Start(t).Expect(2, "missing")
	// Commands that serve nothing need no token for the address of the container image.
	for _, command := range []string{"verify", "restore", "replay"} {
		proctest.Command{Args: []string{command, missing}, Env: []string{"STREAMER_HTTP_ADDR=:8470"}}.Start(t).Expect(2, "missing")
	}
}

func TestRecoverReportsOnNoFolderThatItWouldHaveToMake(t *testing.T) {
	share(t)
	mistyped := filepath.Join(t.TempDir(), "dtaa")
	proctest.Start(t, "recover", "--data", mistyped).Expect(1, "no data folder")
	if _, err := os.Stat(mistyped); err == nil {
		t.Error("the folder was made")
	}
}

func TestAPasswordInAServicesAddressIsNotShown(t *testing.T) {
	t.Parallel()
	service := proctest.Serve(t, proctest.Options{})
	for _, scheme := range []string{"", "http://"} {
		p := proctest.Start(t, "lots", "--http", scheme+service.HTTP+"/CRET@"+service.HTTP)
		if p.Expect(2, "without credentials"); strings.Contains(p.Stderr(), "CRET") {
			t.Error(p.Stderr())
		}
	}
}
