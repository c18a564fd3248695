package jigs

import (
	"encoding/json"
	"fmt"
	"sync"
	"testing"

	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
	"example.com/bcestream/internal/web"
)

// claim returns the test as "lot test/attempt".
func (s instance) claim(body string) string {
	s.t.Helper()
	var c web.Claim
	must(s.t, json.Unmarshal([]byte(s.call(200, "POST", "/api/claims", body).body), &c))
	return fmt.Sprintf("%s %d/%d", c.Test.Lot, c.Test.Test, c.Test.Attempt)
}

func TestAJigGetsTheOldestTestAndKeepsIt(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		s.call(204, "POST", "/api/claims", `{"jig":"J1"}`)
		for _, lot := range []string{"C", "A", "D", "B"} {
			s.post(200, arrivals(lot, 3, `"size":3`))
		}
		equal(t, s.claim(`{"jig":"J1"}`), "C 1/1")
		equal(t, s.claim(`{"jig":" J1\r\n","lot":"B"}`), "C 1/1")
		equal(t, s.claim(`{"jig":"J2","lot":"B"}`), "B 1/1")
		s.call(204, "POST", "/api/claims", `{"jig":"J3","lot":"B"}`)
		equal(t, s.claim(`{"jig":"J3"}`), "A 1/1")
		equal(t, pairs(s.tests("limit=3").Tests), "C x1 x2, A x1 x2, D x1 x2")

		s.post(200, result("C", "x1", "x2"))
		equal(t, s.claim(`{"jig":"J1"}`), "D 1/1")
		for body, cause := range map[string]string{
			`{}`: "jig", `{"jig":"J","lease":60}`: "lease", `{"jig":"J","wait":"2m"}`: "wait", `{"jig":"J","leese":"1s"}`: "leese", `[]`: "JSON object",
		} {
			contains(t, s.call(400, "POST", "/api/claims", body).body, cause)
		}
	})
}

func TestJigsThatClaimAtOnceGetATestEach(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		const jigs = 12
		var group sync.WaitGroup
		var got [jigs][2]string
		for i := range 2 * jigs { // Each jig asks twice at once, as after a timeout.
			group.Go(func() { got[i/2][i%2] = s.claim(fmt.Sprintf(`{"jig":"J%d","wait":"60s"}`, i/2)) })
		}
		var lots string
		for i := range 2 * jigs {
			lots += arrivals(fmt.Sprint("L", i), 3, `"size":3`)
		}
		s.post(200, lots)
		group.Wait()
		distinct, claimed := map[string]bool{}, 0
		for _, both := range got {
			equal(t, both[0], both[1])
			distinct[both[0]] = true
		}
		for _, test := range s.tests("").Tests {
			if test.Jig != "" {
				claimed++
			}
		}
		equal(t, [2]int{len(distinct), claimed}, [2]int{jigs, jigs})
	})
}

func TestALeaseRunsOutAndALateResultCountsOnce(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		s.post(200, arrivals("L", 3, `"size":3,"confirm":false`))
		equal(t, s.claim(`{"jig":"dead","lease":"1s"}`), "L 1/1")
		equal(t, s.claim(`{"jig":"J2","wait":"60s"}`), "L 1/2")
		contains(t, kinds(t, s.post(200, result("L", "x1", "x2")).Decisions), "L chip.certified")
		equal(t, kinds(t, s.post(200, result("L", "x1", "x2")).Decisions), "")
		s.call(204, "POST", "/api/claims", `{"jig":"J2"}`)
	})
}

func TestOnlyUnclaimedTestsAreReissued(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		s.post(200, arrivals("held", 3, `"size":3`))
		held := s.claim(`{"jig":"J1"}`)
		s.post(200, arrivals("free", 3, `"size":3`))
		proctest.Eventually(t, func() error {
			if test := s.tests("lot=free").Tests[0]; test.Attempt < 3 {
				return fmt.Errorf("attempt %d", test.Attempt)
			}
			return nil
		})
		equal(t, s.claim(`{"jig":"J1"}`), held)
	}, "STREAMER_REISSUE=300ms")
}

func TestTheTableShowsHoldsLeasesAndInsertions(t *testing.T) {
	onEachBus(t, func(t *testing.T, s instance) {
		s.post(200, arrivals("L", 3, `"size":3,"confirm":false,"max_insertions":5`))
		s.claim(`{"jig":"dead","lease":"200ms"}`)
		s.claim(`{"jig":"J2","wait":"60s"}`)
		command := proctest.Start(t, "jigs", "--http", s.HTTP)
		command.Expect(0, "test 1 of L", "Check dead: it is silent")
		contains(t, s.call(200, "GET", "/metrics", "").body, "\nstreamer_jigs_silent 1\n", "\nstreamer_leases_expired_total 1\n")

		s.post(200, result("L", "x1", "x2")) // It names no jig, and so is the holder's.
		var table report.Jigs
		must(t, json.Unmarshal([]byte(s.call(200, "GET", "/api/jigs", "").body), &table))
		dead, j2 := table.Jigs[0], table.Jigs[1]
		equal(t, fmt.Sprint(dead.Expired, dead.Silent, j2.Tests, j2.Silent, j2.Holds), "1 true 1 false []")
		equal(t, j2.TestSeconds > 0 && j2.QueueSeconds > 0, true)

		contains(t, s.call(200, "GET", "/api/lots/L/certificate", "").body, `"Insertions","value":"1 of this chip, of at most 5"`)
		contains(t, s.call(200, "GET", "/api/lots/L/chips.csv", "").body, ",insertions,", ",1,\r\n", ",0,\r\n")
	})
}

func TestAnInstanceThatIsBehindGivesNoSecondTest(t *testing.T) {
	t.Parallel()
	url := proctest.StartNATS(t, 1).URL
	proxy := proctest.NewProxy(t, url)
	first, second := serve(t, url, ""), serve(t, proxy.URL, "")
	second.post(200, arrivals("older", 3, `"size":3`)+arrivals("newer", 3, `"size":3`))
	proxy.Cut()
	held := first.claim(`{"jig":"J1","lot":"newer"}`)
	contains(t, second.call(503, "POST", "/api/claims", `{"jig":"J1"}`).body, "not_held")
	first.Kill()
	proxy.Heal()
	equal(t, second.claim(`{"jig":"J1"}`), held)
	second.Restart()
	equal(t, second.claim(`{"jig":"J1"}`), held)
	equal(t, second.claim(`{"jig":"J2"}`), "older 1/1")
}

func TestALotOfTheLastReleaseIsListedAndTakesNoClaims(t *testing.T) {
	t.Parallel()
	s := instance{proctest.Serve(t, proctest.Options{Path: proctest.Release(t, "98f1f7e"), Args: []string{"--http-write"}}), t, "chips"}
	s.post(200, arrivals("old", 3, `"size":5`)+`{"type":"test.completed","lot":"old","a":"x1","b":"x2","a_says":"good","b_says":"good","jig":"J0"}`)
	s.Stop()
	s.Options.Path = ""
	s.Restart()
	s.post(200, arrivals("new", 3, `"size":3`))
	equal(t, pairs(s.tests("").Tests), "old x1 x3, new x1 x2")
	contains(t, s.call(409, "POST", "/api/claims", `{"jig":"J1","lot":"old"}`).body, "rules 2")
	equal(t, s.claim(`{"jig":"J1"}`), "new 1/1")
	s.call(204, "POST", "/api/claims", `{"jig":"J2"}`)
	contains(t, s.call(200, "GET", "/api/jigs", "").body, `"jig":"J0","label":"J0","tests":1,`)
}
