package web

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/event"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

// troubledLots gives the rig lots with cross-checks, contradictions, amendments and a failing test.
func (r *rig) troubledLots() {
	for _, id := range []string{"checking", "refuted", "cleared"} {
		r.open(id, "x", 5, "size", 5)
		r.result(id, "x1", "x2", "good", "good")
		r.result(id, "x1", "x3", "good", "bad")
		r.result(id, "x2", "x4", "good", "good")
		r.send("test.failed", id, "a", "x2", "b", "x3", "reason", "socket <b>2</b> is empty")
	}
	r.result("refuted", "x2", "x3", "good", "bad")
	r.result("cleared", "x2", "x3", "bad", "bad")

	r.open("contradicted", "x", 3, "size", 3, "grade", true)
	r.play("contradicted", 1)
	r.send("test.completed", "contradicted", "a", "x1", "b", "x3", "a_says", "good", "b_says", "bad", "jig", "J9")
	r.play("contradicted", 9)

	r.open("grown", "x", 3, "size", 3)
	r.play("grown", 9)
	r.send("lot.amended", "grown", "revision", 2, "size", 7)

	r.open("moved-on", "x", 5, "size", 5)
	r.play("moved-on", 1)
	r.send("chip.removed", "moved-on", "chip", "x2")
	r.play("moved-on", 9, "x3")
}

// spiders gives the rig a spider lot, one that starts again, and sampled ones.
func (r *rig) spiders() {
	r.open("spider", "x", 7, "size", 7, "strategy", "spider")
	r.play("spider", 99, "x3", "x4")
	r.open("again", "x", 9, "size", 9, "strategy", "spider")
	r.play("again", 2)
	r.send("chip.removed", "again", "chip", "x1")

	sampled := []any{"size", 41, "max_bad", 4, "strategy", "spider", "risk", 1e-6}
	r.open("sample-early", "s", 30, sampled...)
	r.open("sample-open", "s", 41, sampled...)
	r.play("sample-open", 2)
	r.open("sample", "s", 41, sampled...)
	r.play("sample", 99, "s7")
	r.open("sample-votes", "s", 41, append(sampled, "jig_error", 0.01, "grade", true)...)
	r.play("sample-votes", 999, "s7", "s20")
}

func TestStoriesOfTroubledLots(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.troubledLots()
	r.spiders()
	for id, phrases := range map[string][]string{
		"checking": {"3/3 Waits for the result of 1 test.", "That accuser is being cross-checked"},
		"refuted": {
			"broken Cross-checks show the candidate to be bad.", "either more than 2 chips are bad, or the jig erred repeatedly. No chip is certified.",
			`Test 4 (attempt 2, after “socket <b>2</b> is empty”), a cross-check: x2 calls x3 good, and x3 calls x2 bad. x3 repeats its accusation.`,
		},
		"cleared":      {"Chip x2 is certified good.", "1 result spoke against this chip", "The accusation does not repeat."},
		"contradicted": {"If x1 were bad, so would be the other", "contradicted by 1 result", "of x1 and x3, contradicts the certificate or a grade."},
		"grown":        {"2/4 Waits for", "An earlier certificate of this lot was revoked", "The lot was amended (size 7). It has 7 chips, with at most 3 bad."},
		"moved-on":     {"x3 is discarded with x2, which was retained before its removal", "The candidate is x1."},
		"spider": {
			"x2 supports the candidate", "Test 2: x1 and x3 call each other bad. x3 is discarded with the supporter x2: at least one of the two is bad, or the jig erred. The candidate stays.",
			"The candidate has no supporter left, so it is discarded with x4", "That makes 4 faults (bad chips and wrong results together), counting one in each of the 2 discarded pairs, but the bound is 3.",
		},
		"again":        {"x1 is removed from the lot. It was the candidate, so its supporters go back"},
		"sample-early": {"no draw Waits for more chips", "testing starts once it is complete"},
		"sample-open":  {"3/5 Waits for", "needs a lead of 5 retained chips; so far it is 3.", "is drawn at random"},
		"sample-votes": {"a jig that errs with a chance of at most 0.01, the chance that the certificate or any grade is wrong is at most 1e-6", "That is one vote on s7", "s7 is graded bad at a risk of at most 1e-6."},
	} {
		contains(t, r.story(id), phrases...)
	}
	r.expect("/api/lots/again/steps?from=4&limit=1", http.StatusOK, "It was the candidate")
	r.expect("/api/lots/checking", http.StatusOK, `"cross_check":true,"reason":"socket \u003cb\u003e2`, `"rules":3`)
	r.expect("/api/lots/contradicted", http.StatusOK, `"text":"x1 calls x3 good, and x3 calls x1 bad (not requested, jig J9, position `)
	r.expect("/api/lots/cleared/certificate", http.StatusOK, "1 result spoke against this chip")
	r.expect("/api/lots/contradicted/certificate", http.StatusOK, "contradicted by 1 result", "jig J9", "Not every result agrees")
	list, err := client.Get[report.List](t.Context(), r.client, "/api/lots", url.Values{"contradicted": {"true"}})
	must(t, err)
	equal(t, ids(list), "contradicted", "cleared", "refuted")

	// After starting again, the scene has only the new candidate.
	d, err := r.client.Lot(t.Context(), "again")
	must(t, err)
	equal(t, append(d.Scene.Stack, d.Scene.Candidate), "x2")

	r.command("explain checking", 0, "Rules: 3.", `attempt 2, since 20`, `, a cross-check; its last attempt failed with "socket <b>2</b> is empty"`)
	r.command("explain contradicted", 0, "Lot contradicted: graded, contradicted", "Results that contradict the certificate or a grade:\n  x1 calls x3 good", "good if the certificate is right include x3", "yet x1 is graded good and x3 good")
	r.command("explain grown", 0, "at most 3 bad, as of revision 2")
	r.command("lots --contradicted", 0, "failed,contradicted", "certified,contradicted")
}

func TestALotOfRules2IsToldByThem(t *testing.T) {
	t.Parallel()
	r := newRigUnder(t, config.HTTP{}, event.Rules2)
	r.troubledLots()
	r.result("moved-on", "x1", "x2", "bad", "bad")
	r.settle()
	contains(t, r.story("grown"), "It was revoked because revision 2 of the lot has max_bad 3", "That makes 2 bad chips, more than the bound at the time.",
		"amended to 7 chips, with at most 3 bad")
	contains(t, r.story("contradicted"), "x3 calls x1 bad. That contradicts the certificate or a grade.")
	contains(t, r.story("moved-on"), "The first result stands: x1 and x2 call each other good")
	equal(t, r.csv("/api/lots.csv?q=moved", "chip", "flags", "confirmed"), "x1/disputed/")
}

func TestALotOfRules1IsToldByThem(t *testing.T) {
	t.Parallel()
	r := newRigUnder(t, config.HTTP{}, event.Rules1)
	r.open("L", "x", 5, "size", 5, "grade", true)
	r.play("L", 2)
	r.send("test.failed", "L", "a", "x1", "b", "x4", "reason", "no contact")
	r.settle()
	r.expect("/api/lots/L", http.StatusOK, `"rules":1`, `"reason":"no contact"`)
	r.send("lot.cancelled", "L")
	r.settle()
	contains(t, r.story("L"), "Chip x1 is certified good", "Grading did not finish: the line cancelled the lot.")
	r.expect("/api/lots/L/certificate", http.StatusOK, "rules 1")
}

var (
	certainty = regexp.MustCompile(`(?i)prove|proof|certain|must be|✓`)
	goodClaim = regexp.MustCompile(`is certified|graded (good|bad)`)
)

// hedged checks that text claims no certainty, and that each line that makes a claim gives the risk.
func hedged(t *testing.T, what, text string) {
	t.Helper()
	text = strings.ReplaceAll(text, `"proven_good":[]`, "")
	if word := certainty.FindString(text); word != "" || !strings.Contains(text, "1e-6") {
		t.Errorf("%s says %q, or lacks the risk:\n%s", what, word, text)
	}
	for line := range strings.Lines(text) {
		if goodClaim.MatchString(line) && !strings.Contains(line, "risk of at most 1e-6") {
			t.Errorf("%s says %s", what, line)
		}
	}
}

func TestASampleNeverPassesForAProof(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.spiders()
	for _, id := range []string{"sample", "sample-votes"} {
		d, err := r.client.Lot(t.Context(), id)
		must(t, err)
		if len(d.LikelyGood) == 0 || !slices.Contains(d.Flags, "sampled") {
			t.Errorf("%+v", d)
		}
		for _, path := range []string{"", "/steps?limit=1000", "/certificate", "/chips", "/chips.csv"} {
			_, body := r.call("GET", "/api/lots/"+id+path)
			hedged(t, id+path, strings.ReplaceAll(body, `"},`, "\n"))
		}
		equal(t, r.csv("/api/lots.csv?state=certified,graded&q="+id, "risk", "flags")[:1], "1e-06/sampled")
	}
	for _, line := range []string{"explain sample", "explain sample-votes", "explain sample-votes --chips", "lots sample", "lots --chip s7"} {
		hedged(t, line, r.command(line, 0).Stdout())
	}
	r.command("explain sample --certificate", 0, "CERTIFICATE AT A STATED RISK", "1e-6")
}

func testTroubledLotsOnThePage(_ *testing.T, p *pageTest) {
	p.line.troubledLots()
	p.goTo("")
	p.click("#tile-contradicted")
	p.shows(".lots .name", "contradicted|cleared|refuted")
	p.look("contradicted-lots")
	p.click(".lots .name a")
	p.mentions(".contradictions", "x1 calls x3 good, and x3 calls x1 bad (not requested, jig J9")
	p.mentions(".verdict.warn", "Chip x1 is certified good")
	p.look("contradiction")
	p.click("#lot-certificate")
	p.mentions(".certificate.warn .claim", "Not every result agrees")
	p.printsOnOnePage("contradicted")
	p.goTo("#lot=checking")
	p.shows(".title [aria-current]", "Steps")
	p.mentions("#open", "cross-check")
	p.shows("#open .reason", "Last failure: socket <b>2</b> is empty")
	p.look("cross-check")
	p.goTo("#lot=grown")
	p.mentions(".facts", "revision 2")
}

func testASampledLotsPage(t *testing.T, p *pageTest) {
	p.line.spiders()
	p.goTo("#lot=spider&step=3")
	p.shows("#stack .id", "x1")
	p.shows("#pairs .id", "x2|x3")
	for i, c := range [][2]string{
		{"#q=sample", ".lots"}, {"#lot=sample", "#stack"}, {"#lot=sample-votes", "#stack"},
		{"#lot=sample-votes&view=chips", ".chips"}, {"#lot=sample-votes&view=certificate", ".certificate"},
	} {
		p.goTo(c[0])
		p.mentions("main "+c[1], "s")
		hedged(t, c[0], p.run(`document.querySelector("main .lots, main:not(:has(.lots))").innerText`))
		p.look(fmt.Sprint("sampled-", i))
	}
	p.printsOnOnePage("sampled")
}
