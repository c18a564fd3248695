package jigs

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

func (s instance) send(input string, args ...string) *proctest.Process {
	return proctest.Command{Args: append([]string{"send", "--bus", s.Bus, "--prefix", s.prefix}, args...), Stdin: input}.Start(s.t)
}

func printed(p *proctest.Process) (decisions []json.RawMessage) {
	for line := range strings.Lines(p.Stdout()) {
		decisions = append(decisions, json.RawMessage(strings.TrimSpace(line)))
	}
	return decisions
}

func TestSendPrintsWhatItsOwnEventsCaused(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		// Two send at once, and every lot's last event causes a decision.
		var senders []*proctest.Process
		for _, name := range []string{"A", "B"} {
			var input string
			for i := range 20 {
				input += arrivals(fmt.Sprint(name, i), 2, `"size":3`)
			}
			senders = append(senders, s.send(input, "--wait", "2m"))
		}
		for i, p := range senders {
			p.Expect(0)
			equal(t, len(printed(p)), 20)
			equal(t, strings.Count(kinds(t, printed(p)), "AB"[i:i+1]), 20)
			s.published(printed(p))
		}

		p := s.send("type,lot,a,b,a_says,b_says\ntest.completed,A0,x1,x2,maybe,ok\n", "--wait", "2m")
		p.Expect(3, "rejected 1 of 1 events", "a_says")
		equal(t, kinds(t, printed(p)), "A0 event.rejected")
		s.send(arrivals("A1", 2, `"size":3`), "--wait", "50ms").Expect(0, "no decision followed")
		s.send("").Expect(0, "holds no events")
		s.send(opening, "--prefix", "other", "--patience", "200ms").Expect(1, "nothing was sent")
	})
}

func TestTheDemoLetsOneBeTheJig(t *testing.T) {
	t.Parallel()
	demo := proctest.Start(t, "demo", "--station")
	demo.Await("/station#lot=demo")
	s := instance{&proctest.Service{HTTP: regexp.MustCompile(`http://(\S+)/station`).FindStringSubmatch(demo.Stdout())[1]}, t, "chips"}
	for tests := s.tests("").Tests; len(tests) > 0; {
		lamps := regexp.MustCompile(fmt.Sprintf(`Test %d: +(x\d) says of (x\d): (\w+) .*: (\w+)\n`, tests[0].Test))
		proctest.Until(t, "the lamps", func() bool { return lamps.MatchString(demo.Stdout()) })
		m := lamps.FindStringSubmatch(demo.Stdout())
		tests = s.post(200, fmt.Sprintf(`{"type":"test.completed","lot":"demo","a":%q,"b":%q,"a_says":%q,"b_says":%q}`, m[1], m[2], m[3], m[4])).Tests
	}
	demo.Await("every grade are right")
	equal(t, len(regexp.MustCompile(`x\d +bad +bad\n`).FindAllString(demo.Stdout(), -1)), 2)
	demo.Signal(syscall.SIGTERM)
	demo.Expect(0, "files are removed")
}
