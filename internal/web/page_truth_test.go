package web

import (
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
)

var oddIDs = []string{"チップ\u30003", `W12\3`, "تراشه\u200cها", `a "b", c\d`, "-$it's"}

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
		p.focus("#search")
		p.run(fmt.Sprintf(`document.execCommand("insertText", false, %+q)`, id+"1"))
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

func testSearch(_ *testing.T, p *pageTest) {
	p.line.open("L1", "SN-1-", 3, "size", 3)
	for i := range 30 {
		p.line.open(fmt.Sprint("L1", i), "y", 0)
	}
	p.line.send("chip.arrived", "L1", "chip", "SN-1-4")
	p.line.settle()
	p.goTo("")
	p.search("l1" + enter)
	p.shows(".lots tr:first-child .name", "L1")

	// Each scan replaces the last, also one that is typed with the focus elsewhere.
	p.burst("SN-1-3" + enter)
	p.mentions("main", "In lot L1, SN-1-3 waits for its turn.")
	p.click("main .rows a")
	p.shows("h1", "L1")
	p.burst("SN-1-4" + enter)
	p.mentions(".unfound", "No lot has a chip SN-1-4.")
	p.mentions(".unfound + .rows", "lot_full")
	p.look("unfound")
	for _, label := range []string{"SN-1-1" + tabKey, "SN-1-2", "SN-1-3"} { // Not every scanner ends with Enter.
		p.burst(label)
		p.mentions("main", "In lot L1, "+strings.TrimSuffix(label, tabKey)+" ")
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

	// No request is answered, as with a hung service.
	p.run(`window.fetch = () => new Promise(() => {})`)
	p.shows("#health", "✕ Not live")
	contains(t, p.printed(), "The service does not answer.", "may no longer hold", "Certificate of a good chip")
	p.printsOnOnePage("offline")
	p.run(`location.hash = "lot=graded&view=certificate"`)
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
	b.fill("#recall-reason", "socket 2"+enter)
	b.fill("#recall-by", "qa-1")
	b.look("recall")
	b.click("#recall-send")
	b.mentions(".verdict", "The certificate of x1 is revoked: the lot was recalled.")
	b.shows(".corrections p", "The lot was recalled by qa-1: “socket 2”.")
	b.shows("dialog[open], #open-recall", "")
}
