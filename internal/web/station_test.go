package web

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestPageStation(t *testing.T) {
	slow(t)
	t.Parallel()
	tab := newBrowser(t)
	for _, c := range []struct {
		name string
		run  func(*testing.T, bench)
	}{
		{"keyboard", testAGradedLotByKeyboardAlone},
		{"risk", testAStatedRiskAndTouch},
		{"scanner", testAScannersBursts},
		{"labels", testOneLabelIsOneChip},
		{"corrections", testASerialASizeAndAResultArePutRight},
		{"failure", testAFailedLotGoesOn},
		{"hung", testAHungService},
		{"claims", testClaims},
		{"slots", testASlotClaimsNothing},
		{"ids", testOddIDsAtTheStation},
	} {
		t.Run(c.name, func(t *testing.T) {
			address := fmt.Sprint("127.0.0.1:", proctest.FreePorts(1))
			b := bench{&browser{t, tab.driver}, proctest.Serve(t, proctest.Options{Args: []string{"--http-write", "--http", address}})}
			must(t, b.resize(1280, 800))
			// The page asks before it is left with unsent events.
			t.Cleanup(func() { b.run(`addEventListener("beforeunload", (e) => e.stopImmediatePropagation(), true)`) })
			c.run(t, b)
		})
	}
	t.Run("writing off", func(t *testing.T) {
		b := bench{browser: &browser{t, tab.driver}}
		b.visit(newRig(t, config.HTTP{}).server.URL() + "/station")
		b.mentions(".pause pre", "--http-write")
		b.shows("#home:not([hidden])", "")
		b.look("off")
	})
}

// bench is a browser at the station of a real service, whose address survives a restart.
type bench struct {
	*browser
	service *proctest.Service
}

func (b bench) goTo(place string) {
	b.t.Helper()
	b.visit("http://" + b.service.HTTP + "/station" + place)
}

// scan types each label as a scanner does that ends with both CR and LF.
func (b bench) scan(labels ...string) {
	b.t.Helper()
	for _, label := range labels {
		b.burst(label, enter, enter)
	}
}

// elsewhere sends events as another station would.
func (b bench) elsewhere(events string) {
	b.t.Helper()
	response, err := http.Post("http://"+b.service.HTTP+"/api/events", "application/json", strings.NewReader(events))
	must(b.t, err)
	if response.Body.Close(); response.StatusCode != http.StatusOK {
		b.t.Fatal(response.Status)
	}
}

// load opens a lot elsewhere, with chips.
func (b bench) load(lot string, size int, chips ...string) {
	b.t.Helper()
	events := fmt.Sprintf(`{"type":"lot.opened","lot":%+q,"size":%d}`, lot, size)
	for _, chip := range chips {
		events += fmt.Sprintf(`{"type":"chip.arrived","lot":%+q,"chip":%+q}`, lot, chip)
	}
	b.elsewhere(events)
}

// stored returns what the service has of a lot under a route.
func (b bench) stored(lot, route string) string {
	b.t.Helper()
	_, body, err := b.service.Get("/api/lots/-" + route + "?id=" + url.QueryEscape(lot))
	must(b.t, err)
	return body
}

// play answers each pair by keyboard, until the lot has ended. Bad chips collude.
func (b bench) play(bad ...string) {
	b.t.Helper()
	for last := ""; ; {
		b.await("#above h2", "a new test or the end", func(got, _ string) bool {
			return strings.HasPrefix(got, "Test ") && got != last || strings.Contains(got, "ertificate")
		})
		if last = b.text("#above h2"); b.text(".sockets") == "" {
			return
		}
		pair, key := strings.Split(b.text(".socket .id"), "|"), right
		if slices.Contains(bad, pair[0]) == slices.Contains(bad, pair[1]) {
			key = left
		}
		b.press(key, key, enter)
	}
}

var phone, tablet, desktop = [2]int64{320, 568}, [2]int64{820, 1180}, [2]int64{1280, 800}

// look also checks that a phone shows a pair and its buttons without scrolling.
func (b bench) look(name string) {
	b.t.Helper()
	b.run("scrollTo(0, 0)")
	b.lookAt("station-"+name, false, phone)
	if b.run(`document.querySelector(".mishaps")?.getBoundingClientRect().bottom + scrollY > innerHeight`) == "true" {
		b.t.Errorf("%s needs scrolling on a phone", name)
	}
	b.lookAt("station-"+name, false, tablet, desktop)
}

// nothingChosen checks that no verdict is marked, and none waits to be sent.
func (b bench) nothingChosen() {
	b.t.Helper()
	if chosen := b.text("[aria-pressed=true], #confirm h2, dialog[open] h2"); chosen != "" {
		b.t.Fatalf("chosen: %s", chosen)
	}
}

func testAGradedLotByKeyboardAlone(t *testing.T, b bench) {
	b.goTo("")
	b.shows("#home:not([hidden]) h1", "Open a lot")
	b.scan("L<7>")
	b.press("8", enter, "3", enter, enter, " ")
	b.mentions("#cost-certain", "at most")
	b.mentions("#cost-risk", "No saving: if nearly half the chips may be bad")
	b.look("open")
	b.press(enter, enter)

	b.shows(".tally p", "0 of 8 scanned in")
	b.scan("P1", "F2", "<i>3", "F2")
	b.mentions("#message", "Scanned twice. F2")
	b.shows(".tally p", "3 of 8 scanned in")
	b.look("scan")

	// A half-scanned lot reopens where it was left, though it has a test open.
	b.goTo("")
	b.click("#lots a")
	b.shows(".tally p", "3 of 8 scanned in")
	b.scan("L<7>")
	b.mentions("#message", "the lot's own label")
	b.scan("x4", "x5", "x6", "x7", "x8")
	b.shows(".socket .id", "P1|F2")
	b.scan("x8")
	b.mentions("#message", "Scanned twice. x8")

	// Nothing is chosen, and a wrong chip blocks every result until both right ones are scanned.
	b.press(enter)
	b.scan("x4")
	b.mentions("#message", "Wrong chip")
	b.press(left, left, enter)
	b.nothingChosen()
	b.look("wrong")
	b.scan("F2", "P1")
	b.mentions("#message", "Both chips are right")
	b.look("pair")

	b.press(left, left)
	b.shows("#confirm li strong", "✓ PASS|✓ PASS")
	b.press(escape)
	b.nothingChosen()
	b.press(down, enter)
	b.shows("#above h2", "Test 1, try 2")

	// The result is confirmed while the service is dead, and gets through afterwards.
	b.press(right, left)
	b.shows("#confirm li", "P1 says of F2: ✕ FAIL|F2 says of P1: ✓ PASS")
	b.look("confirm")
	b.service.Kill()
	b.press(enter)
	b.mentions("#alerts", "Not sent yet: 1 event")
	b.look("lost")
	b.service.Restart()
	b.shows(".socket .id", "<i>3|x4")

	// A reload keeps the pair, and drops half a result.
	b.press(right)
	b.goTo(b.run("location.hash"))
	b.shows(".socket .id", "<i>3|x4")
	b.nothingChosen()

	// Verdicts that were meant for a pair that another station has answered go nowhere.
	b.press(right)
	b.elsewhere(`{"type":"test.completed","lot":"L<7>","a":"<i>3","b":"x4","a_says":"good","b_says":"good"}`)
	b.mentions(".pause h2", "no longer needed")
	b.look("moved")
	b.press(right, enter)
	b.shows(".socket .id", "<i>3|x5")
	b.nothingChosen()

	b.press(del, right)
	b.shows("#correct[open] h2", "Report x5 lost?")
	b.press("fell", enter, "op-7", enter, enter)
	b.mentions("#message", "Lost: x5")
	b.play("F2", "x7")
	b.shows(".claim dd", "<i>3|L<7>")
	b.shows("#bad-chips .chip", "F2|x7")
	contains(t, b.printed(), "Bad chips of lot L<7>", "5 good, 2 bad, 1 ungraded", "x7")
	b.look("certificate")
	pdf, err := b.pdf(8.27, 11.69)
	must(t, err)
	b.save("station-certificate.pdf", pdf)

	// The service has each result as it was entered, and only once.
	evidence := b.stored("L<7>", "/evidence")
	contains(t, evidence, `"a":"P1","b":"F2","a_says":"bad","b_says":"good"`, `"disputes":[]`)
	proctest.Command{Args: []string{"verify", "-"}, Stdin: evidence}.Start(t).Expect(0, "Proven")

	// Nothing of this lot's size stays for the next.
	b.click("#next-lot")
	b.shows("#home:not([hidden]) h1", "Open a lot")
	b.press("L8", enter, "7", enter, enter, enter, enter, enter)
	b.shows(".tally p", "0 of 7 scanned in")
}

func testAStatedRiskAndTouch(t *testing.T, b bench) {
	b.load("taken", 3)
	b.goTo("")
	b.mentions("#lots", "taken")
	b.press("taken", enter, "41", enter, "20", enter, down, tabKey, tabKey, down, down)
	b.mentions("#cost-risk", "out of reach")
	b.click("#open button")
	b.mentions("#refusal", "exists already")
	b.fill("#open [name=lot]", end, "-not")
	b.click("#open button")
	b.mentions("#refusal", "was not opened")
	if refusal := b.text("#refusal"); strings.Contains(refusal, "_") || strings.Contains(refusal, "e-0") {
		t.Errorf("the refusal is not in a technician's words: %s", refusal)
	}
	b.look("refused")
	b.fill("#open [name=risk]", up)
	b.fill("#open [name=max_bad]", end, backspace, backspace, "4")
	b.mentions("#cost-risk", "About")
	b.shows("#refusal", "")
	b.click("#open button")
	b.shows(".tally p", "0 of 41 scanned in")

	var chips []string
	for i := range 41 {
		chips = append(chips, fmt.Sprintf("WAFER-2291/DIE-00%02d", i))
	}
	b.load("taken-not", 41, chips...)
	b.mentions("footer", "sampled")
	b.shows("#above h2", "Test 1")
	b.look("long")

	must(t, b.resize(phone[0], phone[1]))
	b.click("#a-good")
	b.click("#b-good")
	b.click("#send")
	b.shows("#above h2", "Test 2")
	b.shows("#message", "✓ Test 1 is recorded. ")

	// In a window of this height, Send covers Fail. A double tap presses only the first.
	x, y := b.middle("#b-bad")
	must(t, b.resize(phone[0], y+40))
	b.press(left, left)
	b.tapAfter(1000, x, y)
	b.shows("#above h2", "Test 3")
	b.tapAfter(200, x, y)
	b.nothingChosen()
	b.tapAfter(1000, x, y)
	b.shows("[aria-pressed=true]", "✕ Fail")
	b.press(escape)

	b.play()
	b.mentions(".certificate h2", "at a stated risk")
	b.mentions(".claim p", "risk of at most 0.001")
	b.look("sampled")
}

func testAHungService(t *testing.T, b bench) {
	leavingIsQuestioned := func(want string) {
		t.Helper()
		if got := b.run(`!dispatchEvent(new Event("beforeunload", { cancelable: true }))`); got != want {
			t.Errorf("a question before the tab closes: %s, want %s", got, want)
		}
	}
	b.load("L", 5)
	b.goTo("#lot=L")
	b.shows(".tally p", "0 of 5 scanned in")
	leavingIsQuestioned("false")
	b.service.Freeze()
	b.scan("x1")
	leavingIsQuestioned("true")
	b.mentions("#health", "Not live")
	b.mentions("#alerts", "Not sent yet: 1 event")
	b.service.Wake()
	b.shows(".tally p", "1 of 5 scanned in")
	b.shows("#health", "● Live")
	leavingIsQuestioned("false")
}

func testClaims(t *testing.T, b bench) {
	b.load("A", 3, "a1", "a2", "a3")
	b.elsewhere(`{"type":"test.claimed","lot":"A","test":1,"attempt":1,"jig":"J9"}`)
	b.goTo("")
	b.fill("#jig", control, "a", "bench-1", tabKey)
	b.click("#any")
	b.shows(".pause h2", "Waiting for a test")
	b.load("B", 3, "b1", "b2", "b3")
	b.shows("#title h1, .socket .id", "Lot B|b1|b2")
	contains(t, b.stored("B", ""), `"jig":"bench-1"`)

	// The pair and its verdicts outlast the lease.
	b.press(left)
	b.elsewhere(`{"type":"test.expired","lot":"B","test":1,"attempt":1,"jig":"bench-1"}{"type":"lot.amended","lot":"B","revision":1,"size":4}`)
	b.mentions("footer", "4 chips")
	b.load("C", 3, "c1", "c2", "c3")
	b.press(left, enter)
	b.shows(".claim dd", "b1|B")
	b.click("#next-lot")
	b.shows("#title h1, .socket .id", "Lot C|c1|c2")

	// Leaving a lot gives its test back, and a dead jig's test can be taken over.
	b.run(`location.hash = "lot=A"`)
	b.mentions(".pause", "Jig J9 is testing a1 and a2.")
	b.look("taken")
	proctest.Until(t, "the test of lot C is free", func() bool { return !strings.Contains(b.stored("C", ""), "bench-1") })
	b.click("#take-over")
	b.shows(".socket .id", "a1|a2")

	// The test is called off while its result waits in the station.
	b.run(`window.online = fetch; window.fetch = () => Promise.reject(new Error("offline"))`)
	b.press(left, left, enter)
	b.elsewhere(`{"type":"chip.removed","lot":"A","chip":"a2"}`)
	b.run(`window.fetch = online`)
	b.mentions("#message", "Only held. Test 1 was called off.")
}

func testASlotClaimsNothing(t *testing.T, b bench) {
	b.elsewhere(`{"type":"lot.opened","lot":"L","jigs":2,"strategy":"halving"}`)
	b.load("L", 9, "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9")
	b.goTo("#lot=L&jig=2")
	b.shows("#above h2", "Test 2")
	if lot := b.stored("L", ""); strings.Contains(lot, "lease_end") {
		t.Errorf("a test is claimed: %s", lot)
	}
	b.click("#jig-0")
	b.shows("#above h2", "Test 1")
	contains(t, b.stored("L", ""), "lease_end")
}

func testOddIDsAtTheStation(t *testing.T, b bench) {
	for _, id := range oddIDs[:3] {
		b.load(id, 3, id+"1", id+"2", id+"3")
		b.goTo("#lot=" + url.QueryEscape(id))
		b.shows("#title h1, .socket .id", "Lot "+id+"|"+id+"1|"+id+"2")
		b.press(left, left, enter)
		b.shows(".claim dd", id+"1|"+id)
		contains(t, b.printed(), "If "+id+"1 were bad")
	}
}
