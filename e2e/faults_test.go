package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/testkit/proctest"
)

// simulated runs a simulation, and returns its summaryOf.
func simulated(t *testing.T, bus, flags string) func(row string) int {
	t.Helper()
	return summaryOf(proctest.Start(t, append([]string{"simulate", "--bus", bus, "--seed", "1"}, strings.Fields(flags)...)...))
}

// summaryOf waits for a simulation that must keep every promise, and returns a reader of
// its summary's rows. A row that is left out counts zero.
func summaryOf(simulate *proctest.Process) func(row string) int {
	simulate.Expect(0, "lots certified rightly")
	return func(row string) int {
		found := regexp.MustCompile(`(?m)^` + row + ` +([\d,]+)`).FindStringSubmatch(simulate.Stdout())
		if found == nil {
			return 0
		}
		n, _ := strconv.Atoi(strings.ReplaceAll(found[1], ",", ""))
		return n
	}
}

func TestSimulatePlaysTheFaultsOfARealLine(t *testing.T) {
	share(t)
	service := proctest.Serve(t, proctest.Options{})

	row := simulated(t, service.Bus, "--lots 20 --size 41 --break-bound --yield 0.3 --liar flattering")
	if row("lots over their bound") < 18 || row("lots failed") < 18 || row("lots certified WRONGLY") > 0 || row("cross-checks") == 0 {
		t.Error("lots of chips that pass everything were not caught")
	}
	row = simulated(t, service.Bus, "--lots 20 --size 41 --yield 0.95 --jig-error 0.05")
	if row("wrong results") == 0 || row("cross-checks") == 0 || row("lots certified rightly") < 18 {
		t.Error("flipped verdicts failed sound lots")
	}
	row = simulated(t, service.Bus, "--lots 3 --size 41 --yield 1 --grade --wear-out 25 --no-confirm")
	if row("results contradicted") == 0 || row("certificates revoked") != 3 || row("wrong grades revoked") > 0 {
		t.Error("the worn testers went unnoticed")
	}
	row = simulated(t, service.Bus, "--lots 3 --size 41 --yield 1 --grade --wear-out 25")
	if row("wrong results") > 0 || row("chips graded rightly") != 3*41 {
		t.Error("the good chips did not take turns to grade")
	}
	row = simulated(t, service.Bus, "--lots 10 --size 41 --max-bad 6 --grade --jigs 3 --strategy spider --risk 1e-6 --jig-error 0.02")
	// The draw follows the lot's id, which is new in each run. Now and then the jig errs again in a cross-check, and fails a lot.
	if certified := row("lots certified rightly"); row("wrong results") == 0 || certified < 7 || row("chips graded rightly") != 41*certified {
		t.Error("repeated tests did not outvote the jig")
	}
	row = simulated(t, service.Bus, "--lots 10 --size 41 --yield 0.6 --grade --one-way --strategy spider --no-confirm")
	if row("chips graded rightly") != 410 || row("tests") > 10*(41+20-1) {
		t.Error("one-way spider did not grade within its worst case")
	}
	for _, fault := range []string{"--dead 30", "--dead 41 --one-way", "--stuck-from 1", "--stuck-from 1 --max-bad 0 --strategy halving"} {
		if row = simulated(t, service.Bus, "--lots 5 --size 41 "+fault); row("lots failed") != 5 {
			t.Errorf("with %s, a lot was certified", fault)
		}
	}
	row = simulated(t, service.Bus, "--lots 5 --size 41 --dead 41 --no-confirm")
	if row("lots certified WRONGLY") != 5 {
		t.Error("the paper's stop rule alone should certify a dead lot")
	}
	judgeExactlyOnce(t, service.Bus)
}

func TestSlipsAreCorrectedThroughKills(t *testing.T) {
	onEachSite(t, func(t *testing.T, s *site) {
		const size = 11
		lots, kills, dice := scaled(12, 200), scaled(3, 10), newDice(t)
		options := s.options()
		service := proctest.Serve(t, options)
		var lines []*proctest.Process
		for _, settings := range []string{
			"", "--grade --jigs 3 --liar random", "--grade --one-way --liar flattering",
			"--grade --strategy halving --jigs 2", "--strategy binomial --max-bad 3", "--grade --strategy spider",
		} {
			flags := fmt.Sprintf("simulate --slips 1 --yield 0.7 --size %d --lots %d --at-once %d --test-time 15ms --seed %d --patience %s %s",
				size, lots, lots/6, dice.Uint32(), proctest.Patience, settings)
			lines = append(lines, s.command(options, strings.Fields(flags)...))
		}
		for kill := range kills {
			awaitInput(t, service, (kill+1)*len(lines)*lots*size/kills)
			if !slices.ContainsFunc(lines, func(p *proctest.Process) bool { return !p.Exited() }) {
				t.Fatalf("the lines had finished before kill %d", kill+1)
			}
			service.Restart()
		}
		slips, reissued := 0, 0
		for _, simulate := range lines {
			row := summaryOf(simulate)
			if row("lots certified rightly") != lots {
				t.Errorf("not every lot ended with the right certificate:\n%s", simulate.Stdout())
			}
			slips, reissued = slips+row("slips corrected"), reissued+row("lots decided anew")
		}
		// A lot can end before the result that was to be wrong.
		if slips < len(lines)*lots*3/4 || reissued == 0 {
			t.Errorf("%d slips, and %d certificates revoked for them", slips, reissued)
		}
		verdict := proctest.Judge(t, s.client())
		if verdict.Repeats > 0 || verdict.Messages[event.CertificateRevoked] < reissued {
			t.Errorf("the lines saw %d revocations, and the output is %+v", reissued, verdict)
		}
	})
}
