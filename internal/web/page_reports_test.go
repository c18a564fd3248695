package web

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"math/rand/v2"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/pipeline"
)

// href returns the path and query of a link.
func (p *pageTest) href(selector string) string {
	target, err := url.Parse(p.run(fmt.Sprintf(`document.querySelector(%q).href`, selector)))
	must(p.t, err)
	return target.RequestURI()
}

func testChipsAndDownloads(t *testing.T, p *pageTest) {
	p.line.fill()
	p.goTo("#lot=graded")
	p.click("#lot-chips")
	p.shows(".chips .grade", "✓ good|✕ bad|✓ good|✓ good|✓ good")
	p.look("chips")
	p.click("#only-bad")
	p.shows(".chips .name", "g2")
	equal(t, p.line.csv(p.href("#chips-csv"), "chip"), "g2")

	p.goTo("#lot=seven&view=chips")
	p.mentions(".caveat", "no chip is known to be bad")
	p.click("#only-suspect")
	p.shows(".chips .name", "x1|x2|x3|x4")

	p.goTo("#show=failed")
	p.click("#open-export")
	p.look("export")
	equal(t, p.line.csv(p.href("#export-csv"), "lot"), "cancelled", "revoked", "broken")
	later := time.Now().AddDate(0, 0, 2).Format(time.DateOnly)
	p.run(`{ const from = document.getElementById("export-from");
		from.value = "` + later + `"; from.dispatchEvent(new Event("input", { bubbles: true })) }`)
	equal(t, p.line.csv(p.href("#export-csv"), "lot"))
}

var pdfPage = regexp.MustCompile(`/Type\s*/Page\b`)

// countPages looks into the compressed streams too, where Firefox keeps its pages.
func countPages(pdf []byte) int {
	pages := len(pdfPage.FindAll(pdf, -1))
	for _, rest := range bytes.Split(pdf, []byte("stream\n"))[1:] {
		if stream, err := zlib.NewReader(bytes.NewReader(rest)); err == nil {
			content, _ := io.ReadAll(stream) // A stream that is misread has no page.
			pages += len(pdfPage.FindAll(content, -1))
		}
	}
	return pages
}

// printsOnOnePage prints on A4 and on Letter, which is shorter.
func (p *pageTest) printsOnOnePage(name string) {
	p.t.Helper()
	for paper, inches := range map[string][2]float64{"a4": {8.27, 11.69}, "letter": {8.5, 11}} {
		pdf, err := p.pdf(inches[0], inches[1])
		must(p.t, err)
		if pages := countPages(pdf); pages != 1 || !bytes.HasPrefix(pdf, []byte("%PDF")) {
			p.t.Errorf("%s takes %d pages of %s", name, pages, paper)
		}
		p.save(name+"-"+paper+".pdf", pdf)
	}
}

func testCertificatePage(_ *testing.T, p *pageTest) {
	p.line.fill()
	p.goTo("#lot=seven")
	p.click("#lot-certificate")
	p.shows(".claim dd", "x5|seven")
	p.mentions(".particulars", "line-2")
	p.mentions(".certificate", "1 result is disputed")
	p.look("certificate")
	p.printsOnOnePage("certificate")

	p.goTo("#lot=revoked&view=certificate")
	p.shows(".certificate h2", "Revoked certificate")
	p.mentions(".findings", "was revoked")
	p.printsOnOnePage("revoked")

	p.line.open("labelled", "x", 3, "size", 3, "labels", map[string]string{"part": "<b>A-17</b>", "customer": "North\u202e"})
	p.line.play("labelled", 9)
	for _, view := range []string{"q=a-17", "lot=labelled", "lot=labelled&view=certificate"} {
		p.goTo("#" + view)
		p.shows(".labels dd", `North\u{202e}|<b>A-17</b>`)
		p.look("labels-" + view)
	}
	p.shows(".seal dt", "Key|Digest")
	p.printsOnOnePage("labelled")

	most := map[string]string{}
	for i := range 16 {
		most[fmt.Sprintf("%020d", i)] = strings.Repeat("8", 40)
	}
	p.line.send("lot.amended", "labelled", "revision", 1, "labels", most)
	p.line.settle()
	p.mentions(".labels", fmt.Sprintf("%020d", 15))
	p.printsOnOnePage("most-labels")

	// The longest ids, and every finding at once.
	for _, length := range []int{12, 28, 250} {
		id := strings.Repeat("W", length)
		p.line.open(id, id, 21, "size", 21, "grade", true, "max_bad", 10)
		p.line.play(id, 99, id+"14", id+"15", id+"16", id+"17", id+"18", id+"19", id+"20", id+"21")
		for chip := 15; chip <= 21; chip++ {
			p.line.result(id, id+"14", fmt.Sprint(id, chip), "good", "bad")
			p.line.result(id, id+"14", fmt.Sprint(id, chip), "bad", "bad")
		}
		p.line.result(id, id+"2", id+"9", "bad", "bad")
		for revision := range 4 {
			p.line.send("lot.amended", id, "revision", revision, "jigs", 2+revision, "reason", strings.Repeat("why ", 12), "by", "op-7")
		}
		p.line.send("chip.removed", id, "chip", id+"1")
		p.line.settle()
		p.line.behind.Store(true)
		p.goTo("#view=certificate&lot=" + id)
		p.mentions(".certificate", "7 results are disputed")
		p.mentions(".certificate", "contradicted by 1 result")
		p.mentions(".certificate", "4 corrections are on record")
		p.printsOnOnePage(fmt.Sprint("long", length))
	}
	p.look("long-certificate")
}

func testJigsPage(_ *testing.T, p *pageTest) {
	p.goTo("#view=jigs")
	p.mentions("main", "No jig has reported yet")
	p.line.failingSocket("L")
	p.shows(".jigs .name strong", "J2|J1")
	p.mentions(".jigs tr.warn", "no contact on pin 7")
	p.look("jigs")
	p.click("#view-lots")
	p.mentions(".suspects", "J2: ")
}

func testTrendPage(_ *testing.T, p *pageTest) {
	p.goTo("#view=trend")
	p.mentions("main", "No lot has ended yet")
	random := rand.New(rand.NewPCG(1, 0))
	for i := range 40 {
		id := fmt.Sprint("W48-", 1101+i)
		var bad []string
		for _, chip := range random.Perm(41)[:1+random.IntN(3)+max(0, i-22)/2] {
			bad = append(bad, fmt.Sprint("x", chip+1))
		}
		p.line.open(id, "x", 41, "size", 41, "max_bad", 10, "grade", i%2 == 1, "jigs", 4)
		p.line.play(id, 99, bad...)
	}
	p.line.open("W48-short", "x", 4, "size", 41, "max_bad", 10)
	p.line.play("W48-short", 99, "x1", "x3")
	p.line.send("lot.closed", "W48-short")
	p.mentions(".yield .mark", "▽")
	p.shows(".yield .tick", "60%|70%|80%|90%|100%")
	p.mentions("main", "came near their bound")
	p.await(".yield title", "41", func(got, want string) bool { return fmt.Sprint(strings.Count(got, "W48-")) == want })
	p.mentions(".yield .mark", "▲")
	p.look("trend")
	p.click(".marked a")
	p.mentions("h1", "W48-11")
}

func testAFailingOutputFits(_ *testing.T, p *pageTest) {
	p.line.outputs.Store(&[]pipeline.Status{
		{Name: "bridge/line-2-testers/11", Role: pipeline.Standby, Position: 48_000_000, Lag: 1_250_000},
		{Name: "output/manufacturing-execution/0", Role: pipeline.Active, CaughtUp: true, Position: 123_456_789, Lag: 12_345, Outbox: 250_000, Problems: []string{"the webhook answers 503"}},
	})
	p.goTo("")
	p.mentions(".shards", "250,000")
	p.look("failing-output")
}
