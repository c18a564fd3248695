package web

import (
	"context"
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
)

var oddIDs = []string{"チップ\u30003", `W12\3`, "تراشه\u200cها", `a "b", c\d`, "-$it's"}

// printed returns the text that a print would show.
func (b *browser) printed() string {
	b.t.Helper()
	media := func(name string) {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: name})
		must(b.t, err)
	}
	media("print")
	defer media("")
	return run(b, chromedp.Evaluate[string]("document.body.innerText"))
}

func testIDsShowAsTyped(t *testing.T, p *pageTest) {
	for i, id := range oddIDs {
		p.line.open(id, id, 3, "size", 3)
		p.line.play(id, 9, id+"1")
		p.goTo("#lot=" + url.QueryEscape(id))
		p.shows("h1", id)
		p.mentions(".verdict", "Chip "+id+"3 is certified good. If "+id+"3 were bad")
		p.mentions(".history", id+"1 and "+id+"2 call each other bad")
		p.look(fmt.Sprint("typed-", i))
		p.click("#lot-certificate")
		p.shows(".claim dd", id+"3|"+id)
		contains(t, p.printed(), "If "+id+"3 were bad")
		p.look(fmt.Sprint("typed-certificate-", i))

		p.goTo("")
		p.do(chromedp.Focus(chromedp.CSS("#search")))
		run(p.browser, chromedp.Evaluate[bool](fmt.Sprintf(`document.execCommand("insertText", false, %+q)`, id+"1")))
		p.mentions("main", "In lot "+id+", "+id+"1 was discarded with "+id+"2 in step 2")
	}
}

func TestTheCertificatesCommandNamesItsLot(t *testing.T) {
	t.Parallel()
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("no bash is on PATH")
	}
	r := newRig(t, config.HTTP{})
	for _, id := range append([]string{"L1", "a\x1b'b"}, oddIDs...) {
		r.open(id, "x", 1, "size", 1)
		r.settle()
		c, err := client.Get[report.Certificate](t.Context(), r.client, "/api/lots/-/certificate", url.Values{"id": {id}})
		must(t, err)
		explain, _, _ := strings.Cut(c.Command, " > evidence.json")
		script := `streamer() { printf '[%s]' "$@"; }; ` + explain
		proctest.Command{Path: bash, Args: []string{"-c", script}}.Start(t).Expect(0, "["+id+"]", "[--json]")
	}
}

// scanAt types as a scanner does. The keys carry their own times, so a busy machine cannot slow the burst.
func (p *pageTest) scanAt(start time.Time, label string) {
	for i, r := range label {
		key := *kb.Encode(r)[0]
		key.Text, key.Timestamp = string(r), input.TimeSinceEpoch(start.UnixMilli()+int64(5*i))/1000
		_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, key)
		must(p.t, err)
	}
}

func testSearch(_ *testing.T, p *pageTest) {
	p.line.open("L1", "SN-1-", 3, "size", 3)
	for i := range 30 {
		p.line.open(fmt.Sprint("L1", i), "y", 0)
	}
	p.line.send("chip.arrived", "L1", "chip", "SN-1-4")
	p.line.settle()
	p.goTo("")
	p.search("l1" + kb.Enter)
	p.shows(".lots tr:first-child .name", "L1")

	// Each scan replaces the last, also one that is typed with the focus elsewhere.
	p.do(chromedp.KeyEvent("SN-1-3" + kb.Enter))
	p.mentions("main", "In lot L1, SN-1-3 waits for its turn.")
	p.click("main .rows a")
	p.shows("h1", "L1")
	p.do(chromedp.KeyEvent("SN-1-4" + kb.Enter))
	p.mentions(".unfound", "No lot has a chip SN-1-4.")
	p.mentions(".unfound + .rows", "lot_full")
	p.look("unfound")
	start := time.Now()
	for i, label := range []string{"SN-1-1\t", "SN-1-2", "SN-1-3"} { // Not every scanner ends with Enter.
		p.scanAt(start.Add(time.Duration(i)*time.Second), label)
		p.mentions("main", "In lot L1, "+strings.TrimSpace(label)+" ")
	}

	p.goTo("#show=jig")
	p.shows(".lots .name", "L1")
	p.mentions(".waits", "L1, test 1 on jig 1: SN-1-1 ⇄ SN-1-2")
	p.look("at-a-jig")
}

func testAPageWithoutItsService(t *testing.T, p *pageTest) {
	p.line.fill()
	p.goTo("#lot=seven&view=certificate")
	p.shows(".claim dd", "x5|seven")

	// The browser holds every request, as a hung service would.
	_, err := chromedp.Call(p.ctx, fetch.Enable, fetch.EnableParams{})
	must(t, err)
	t.Cleanup(func() {
		_, err := chromedp.Call(context.WithoutCancel(p.ctx), fetch.Disable, struct{}{})
		must(t, err)
	})
	p.shows("#health", "✕ Not live")
	contains(t, p.printed(), "The service does not answer.", "may no longer hold", "Certificate of a good chip")
	p.printsOnOnePage("offline")
	run(p.browser, chromedp.Evaluate[string](`location.hash = "lot=graded&view=certificate"`))
	p.shows("main", "")
}

func testCorrectionsOnThePage(_ *testing.T, p *pageTest) {
	p.line.correctedLots()
	p.goTo("")
	p.mentions(".lots", "the lot was recalled by qa-1: socket 2 was out of calibration")
	p.mentions(".lots", "! unconfirmed")
	p.look("corrected-lots")
	p.goTo("#lot=slip")
	p.mentions(".corrections", "Test 1, of x1 and x2, was withdrawn by op-7: “wrong key”.")
	p.shows("#open-recall", "") // Writing is off.
	p.look("corrected")
	p.click("#lot-certificate")
	p.mentions(".findings", "withdrawn by op-7")
	p.look("corrected-certificate")
	p.goTo("#lot=typo&view=chips")
	p.shows(".withdrawn .name", "x3typo")
	p.look("withdrawn-chip")
	p.goTo("#lot=paper&view=certificate")
	p.mentions(".certificate.warn .claim", "This is not confirmed on the jig.")
	p.look("unconfirmed")
}

func TestARecallFromThePage(t *testing.T) {
	t.Parallel()
	slow(t)
	b, service := newBrowser(t), proctest.Serve(t, proctest.Options{Args: []string{"--http-write"}})
	api, err := client.New(config.HTTP{Addr: service.HTTP}, "")
	must(t, err)
	defer api.Close()
	must(t, api.Post(t.Context(), []byte(`{"type":"chip.arrived","lot":"L 1","chip":"x1","size":1}`)))

	b.visit("http://" + service.HTTP + "/#lot=L+1")
	b.click("#open-recall")
	b.shows("#recall-title", "Recall lot L 1?")
	b.click("#recall-send") // It has no reason yet.
	b.do(chromedp.SendKeys(chromedp.CSS("#recall-reason"), "socket 2"+kb.Enter), chromedp.SendKeys(chromedp.CSS("#recall-by"), "qa-1"))
	b.look("recall")
	b.click("#recall-send")
	b.mentions(".verdict", "The certificate of x1 is revoked: the lot was recalled.")
	b.shows(".corrections p", "The lot was recalled by qa-1: “socket 2”.")
	b.shows("dialog[open], #open-recall", "")
}
