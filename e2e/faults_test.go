package e2e

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

// simulated runs a simulation that must keep every promise, and returns a reader of
// its summary's rows. A row that is left out counts zero.
func simulated(t *testing.T, bus, flags string) func(row string) int {
	t.Helper()
	simulate := proctest.Start(t, append([]string{"simulate", "--bus", bus, "--seed", "1"}, strings.Fields(flags)...)...)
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
	judgeExactlyOnce(t, service.Bus)
}
