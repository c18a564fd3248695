package jigs

import (
	"regexp"
	"strings"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

var (
	guideExample = regexp.MustCompile(`(?m)^    \$ streamer (.*)\n((?:    .*\n)+)`)
	guideWord    = regexp.MustCompile(`"[^"]*"|\S+`)
)

func TestTheGuideToFixingMistakes(t *testing.T) {
	t.Parallel()
	t.Run("http", func(t *testing.T) {
		t.Parallel()
		secrets := []string{"STREAMER_HTTP_TOKEN=only-reads", "STREAMER_HTTP_WRITE_TOKEN=also-writes"}
		followGuide(t, serve(t, "", "", secrets...).Service, secrets...)
	})
	t.Run("bus", func(t *testing.T) {
		t.Parallel()
		service := proctest.Serve(t, proctest.Options{})
		followGuide(t, service, "STREAMER_BUS="+service.Bus)

		_, metrics, err := service.Get("/metrics")
		must(t, err)
		for _, line := range []string{`streamer_revocations_total{reason="corrected"} 1`, `streamer_lots{state="certified"} 0`, "streamer_lots_open 1",
			`streamer_confirmations_total{purpose="support"} 1`, "streamer_cross_checks_total 0"} {
			if !strings.Contains(metrics, "\n"+line+"\n") {
				t.Errorf("no %s in\n%s", line, metrics)
			}
		}
		// The default bus could be another line's.
		proctest.Start(t, "amend", "L2", "--size", "5", "--http", service.HTTP).Expect(2, "nothing was sent", "--bus")
	})
}

func followGuide(t *testing.T, service *proctest.Service, env ...string) {
	proctest.Command{Args: []string{"send", "--bus", service.Bus}, Stdin: arrivals("L1", 2, `"size":3`) + `{"type":"chip.arrived","lot":"L1","chip":"x3typo"}` +
		arrivals("L2", 3, `"size":3`) + strings.ReplaceAll(result("L2", "x1", "x2"), "good", "bad") + result("L1", "x1", "x2")}.Start(t).Expect(0, "chip.certified")
	run := func(line string, status int, phrases ...string) {
		t.Helper()
		args := guideWord.FindAllString(line, -1)
		for i := range args {
			args[i] = strings.Trim(args[i], `"`)
		}
		proctest.Command{Args: append(args, "--http", service.HTTP), Env: env}.Start(t).Expect(status, phrases...)
	}
	examples := guideExample.FindAllStringSubmatch(strings.ReplaceAll(read(t, "../../docs/guides/fixing-mistakes.md"), "\r", ""), -1)
	if len(examples) != 4 {
		t.Fatalf("the guide has %d examples", len(examples))
	}
	for _, example := range examples {
		run(example[1], 0, strings.Split(strings.TrimSpace(example[2]), "\n    ")...)
	}
	run("recall L9 --reason slip", 1, `nothing was sent: there is no lot "L9"`)
	run("withdraw L2 --chip x9", 1, `lot "L2" has no chip "x9"`)
	run("withdraw L2 --test 9", 3, "the lot has only 2 tests")
	run("amend L2 --jigs 2", 0, "(jigs 2)")
	run("amend L2 --jigs 3", 0, "(jigs 3)")
	run("explain L2", 0, "as of revision 2", "Corrections:")
}
