package web

import (
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/attach/bridge"
)

func TestPage(t *testing.T) {
	t.Parallel()
	tab := newBrowser(t)
	for _, c := range []struct {
		name string
		run  func(*testing.T, *pageTest)
		cfg  config.HTTP
		slow bool
	}{
		{name: "overview", run: testOverview},
		{name: "lot", run: testLotPage},
		{name: "ids", run: testHostileIDs, slow: true},
		{name: "trouble", run: testTrouble},
		{name: "token", run: testBrowserToken, cfg: config.HTTP{Token: config.NewSecret("s3cret")}},
		{name: "troubled lots", run: testTroubledLotsOnThePage, slow: true},
		{name: "sampled", run: testASampledLotsPage, slow: true},
		{name: "chips", run: testChipsAndDownloads, slow: true},
		{name: "certificate", run: testCertificatePage, slow: true},
		{name: "jigs", run: testJigsPage, slow: true},
		{name: "trend", run: testTrendPage, slow: true},
		{name: "output", run: testAFailingOutputFits, slow: true},
		{name: "odd ids", run: testIDsShowAsTyped},
		{name: "search", run: testSearch, slow: true},
		{name: "offline", run: testAPageWithoutItsService, slow: true},
		{name: "corrections", run: testCorrectionsOnThePage, slow: true},
		{name: "shift", run: testAShift, slow: true},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.slow {
				slow(t)
			}
			c.run(t, &pageTest{&browser{t, tab.driver}, newRig(t, c.cfg)})
		})
	}
}

type pageTest struct {
	*browser
	line *rig
}

func (p *pageTest) goTo(place string) { p.visit(p.line.server.URL() + "/" + place) }

func (p *pageTest) search(text string) {
	p.fill("#search", text)
}

func testOverview(t *testing.T, p *pageTest) {
	p.goTo("")
	p.mentions("main", "No lots yet")
	p.shows("#health", "● Live")
	p.shows("#line", "line-2")
	p.look("empty")

	// The page follows the line without a reload, and without losing the focus.
	p.focus("#tile-open")
	p.line.fill()
	p.shows(".tile strong", "9|3|1|2|1|2|0|3|3")
	p.shows(".lots .state", "◐ testing|◐ testing|○ waiting|✓ certified|⊘ cancelled|✕ revoked|✕ failed|✓ graded|✓ certified")
	p.shows(".lots .outcome .badges", "|▲ overdue≠ disputed||! unconfirmed▤ archived|||||≠ disputed")
	p.shows(".rejections strong", "malformed|lot_full")
	p.mentions(".rejections pre", "<b>no JSON</b>")
	p.shows(".shards td", fmt.Sprintf("0 ● active|%d|0|0", p.line.log.end))
	if focus := p.run("document.activeElement.id"); focus != "tile-open" {
		t.Errorf("the focus is on %q", focus)
	}
	if title := p.run("document.title"); title != "(1 overdue) line-2 · Line view" {
		t.Errorf("the title is %q", title)
	}
	p.line.bridges.Store(&[]bridge.Count{
		{Bridge: "mes", Rule: "<b>scan</b>", Mapped: 12, Refused: 1}, {Bridge: "mes", Rule: "2", Ignored: 7}, {Bridge: "mes", Rule: "(gap)"},
	})
	p.shows(".bridges td", "mes|<b>scan</b>|12|0|1|2|0|7|0")
	p.look("overview")
	p.line.bridges.Store(nil)

	p.click("#tile-failed")
	p.shows(".lots .name", "cancelled|revoked|broken")
	p.click("#tile-disputed")
	p.shows(".lots .name", "late|seven")
	p.search("SEV")
	p.shows(".lots .name", "seven")

	p.goTo("")
	p.search("x5")
	p.mentions("main", "In lot seven, x5 is certified good.")
	p.look("chip")

	for i := range 25 {
		p.line.open(fmt.Sprint("newer", i), "x", 0)
	}
	p.line.settle()
	p.goTo("")
	p.click(".pager a:last-child")
	p.shows(".lots .name", "testing|late|waiting|archived|cancelled|revoked|broken|graded|seven")
}

func testLotPage(_ *testing.T, p *pageTest) {
	p.line.open("L", "x", 7, "size", 7)
	p.line.play("L", 2, "x3", "x4")
	p.goTo("")
	p.click(".lots .name a")
	p.shows("#stack .id", "x2")
	p.shows("#pairs .id", "x1|x3")
	p.shows("#open .id", "x2|x4")
	p.shows(".key strong", "2 together; a certificate needs 4")

	p.line.play("L", 99, "x3", "x4")
	p.mentions(".verdict", "Chip x5 is certified good.")
	p.shows("#stack li", "x6|x5✓ certified")
	p.shows("#pairs .id", "x2|x4|x1|x3")
	p.look("certified")

	p.click("#back")
	p.shows("#stack li", "x6|x5candidate")
	p.mentions(".told", "That adds to the candidate's support.")
	p.click(`.history li[data-key="6"] a`)
	p.mentions(".told", "x6 goes on the stack")
	p.press(left)
	p.shows("#stack li", "x5candidate")
	p.fill(".stepper input", home)
	p.shows(".told", "The search has taken no chip yet.")
	p.click(`.history li[data-key="2"] a`)
	p.shows("#stack .id", "x2|x1")
	p.shows("#pairs", "")
	p.look("past")
	p.click("#latest")
	p.mentions("#stack", "certified")

	p.line.send("lot.archived", "L")
	p.mentions("main", "The lot is archived.")
	p.look("archived")

	p.line.big("large", 2000)
	p.goTo("#lot=large")
	p.shows(".more", "⋮ 1,592 more|⋮ 192 earlier")
	p.look("large")
}

func testHostileIDs(_ *testing.T, p *pageTest) {
	for i, id := range []string{"<script>alert(1)</script>", `"><img src=x onerror=alert(1)>`, "..", "a/b%2F#&lot=x+y", "a\u202eb\x1bc", strings.Repeat("W", 250)} {
		p.line.open(id, id, 4, "size", 9)
		p.line.play(id, 2, id+"3")
		p.line.send("lot.opened", id, "size", id)
		p.line.settle()
		text := strings.NewReplacer("\u202e", `\u{202e}`, "\x1b", `\u{1b}`).Replace(id)
		p.goTo("")
		p.shows(".lots tr:first-child .name", text)
		if i == 5 {
			p.look("odd-ids")
		}
		p.click(".lots .name a")
		p.shows("h1", text)
		p.shows("#pairs .id", text+"1|"+text+"3")
		p.shows("main script, main img", "")
		p.line.expect(p.href("main a[download]"), 200, `"tests":[`)
		p.click("#lot-chips")
		p.shows(".chips tr:first-child .name", text+"1")
		p.shows("main script, main img", "")
		p.click("#lot-steps")
		p.shows("#pairs .id", text+"1|"+text+"3")
	}
	p.look("long-id")
}

func testTrouble(_ *testing.T, p *pageTest) {
	p.goTo("#lot=nowhere")
	p.mentions("main", "No such lot")
	p.line.behind.Store(true)
	p.mentions("main", "Not held by this instance")
	p.shows("#health", "▲ Not ready")
	p.mentions("#alerts", "Catching up.")
	p.look("not-held")

	p.line.stopWeb()
	p.shows("#health", "✕ Not live")
	p.mentions("#alerts", "The service does not answer.")
}

func testBrowserToken(_ *testing.T, p *pageTest) {
	p.visit(strings.Replace(p.line.server.URL(), "//", "//anyone:s3cret@", 1))
	p.mentions("main", "No lots yet")
}

// testAShift shows the page as a line would fill it. The manual's picture is from here.
func testAShift(t *testing.T, p *pageTest) {
	r := p.line
	for i, played := range []int{99, 99, 99, 99, 99, 99, 99, 21, 26, 99, 12, 5, 0} {
		id, prefix, arrived := fmt.Sprintf("W48-%d", 1101+i), fmt.Sprintf("%c%d-", 'A'+i, 1+i%4), 61
		var bad []string
		for chip := 3 + i%5; chip <= 61; chip += 5 + i%7 {
			bad = append(bad, fmt.Sprint(prefix, chip))
		}
		switch i {
		case 3:
			arrived = 18
		case 9:
			arrived = 24
		case 12:
			arrived = 1
		}
		r.open(id, prefix, arrived, "size", 61, "jigs", 4, "grade", i == 1)
		r.play(id, played, bad...)
	}
	r.send("lot.closed", "W48-1104")
	r.result("W48-1106", "F2-1", "F2-2", "bad", "good")
	r.play("W48-1106", 99)
	r.result("W48-1108", "H4-52", "H4-53", "bad", "bad")
	r.result("W48-1108", "H4-52", "H4-53", "good", "bad")
	r.result("W48-1108", "H4-50", "H4-51", "good", "good")
	r.send("chip.arrived", "W48-1107", "chip", "G3-62")
	r.result("W48-1111", "K3-1", "K3-9", "1", "good")
	r.overdue("W48-1108")

	p.goTo("")
	p.shows(".tile strong", "13|6|2|4|1|2|0|6|1")
	p.look("shift")
	p.goTo("#lot=W48-1108")
	p.mentions("#open", "▲ overdue")
	p.mentions("main", "The first result stands: H4-52 and H4-53 call each other bad")
	p.mentions("main", "H4-50 calls H4-51 good")
	p.look("open-lot")

	p.asIf("dark")
	p.look("dark")
}
