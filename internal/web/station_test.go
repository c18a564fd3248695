package web

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/proctest"
)

// bench is a browser at the station of a real service, whose address survives a restart.
type bench struct {
	*browser
	service *proctest.Service
}

func newBench(t *testing.T) bench {
	b := newBrowser(t)
	return bench{b, proctest.Serve(t, proctest.Options{Args: []string{"--http-write", "--http", fmt.Sprint("127.0.0.1:", proctest.FreePorts(1))}})}
}

// press types as a keyboard does, whose character is part of the key going down.
// chromedp.KeyEvent sends it separately, where preventDefault cannot stop it.
func (b bench) press(keys ...string) {
	b.t.Helper()
	b.do(chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		for _, key := range strings.Join(keys, "") {
			events := kb.Encode(key)
			down, up := events[0], events[len(events)-1]
			down.Text = events[len(events)-2].Text
			for _, e := range []*input.DispatchKeyEventParams{down, up} {
				if _, err := cdp.Call(ctx, target, input.DispatchKeyEvent, *e); err != nil {
					return err
				}
			}
		}
		return nil
	}))
}

// scan types as a scanner does that ends with both CR and LF.
func (b bench) scan(text string) {
	b.t.Helper()
	b.press(text, kb.Enter, kb.Enter)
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

func (b bench) text(selector string) string {
	return run(b.browser, chromedp.Evaluate[string](fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector)))
}

// play answers each pair by keyboard, until the lot has ended. Bad chips collude.
func (b bench) play(from int, bad ...string) {
	b.t.Helper()
	for test := from; ; test++ {
		b.await("#above h2", fmt.Sprint("Test ", test), func(got, want string) bool { return got == want || strings.Contains(got, "ertificate") })
		if b.text(".sockets") == "" {
			return
		}
		pair, key := strings.Split(b.text(".socket .id"), "|"), kb.ArrowRight
		if slices.Contains(bad, pair[0]) == slices.Contains(bad, pair[1]) {
			key = kb.ArrowLeft
		}
		b.press(key, key, kb.Enter)
	}
}

// look checks that nothing sticks out on a phone or a tablet, and may leave pictures.
func (b bench) look(name string) {
	b.t.Helper()
	for _, size := range [][2]int64{{390, 780}, {1180, 820}, {820, 1180}} {
		b.do(chromedp.EmulateViewport(size[0], size[1]))
		if run(b.browser, chromedp.Evaluate[bool](`[document.documentElement, ...document.querySelectorAll(".card, .socket, .big, #confirm")]
			.some((e) => e.scrollWidth > e.clientWidth + 1)`)) {
			b.t.Errorf("%s is too wide for %d pixels", name, size[0])
		}
		if screenshots != "" {
			b.save(fmt.Sprintf("station-%s-%d.png", name, size[0]), run(b.browser, chromedp.CaptureScreenshot()))
		}
	}
}

func TestPageStationPlaysAGradedLotByKeyboardAlone(t *testing.T) {
	slow(t)
	t.Parallel()
	b := newBench(t)
	b.visit("http://" + b.service.HTTP + "/station")
	b.shows("#home:not([hidden]) h1", "Open a lot")
	b.scan("L<7>")
	b.press("8", kb.Enter, "3", kb.Enter, kb.Enter, " ")
	b.mentions("#cost-certain", "10 at most")
	b.look("open")
	b.press(kb.Enter, kb.Enter)

	b.shows(".tally p", "0 of 8 scanned in")
	for _, chip := range []string{"P1", "F2", "<i>3", "F2"} {
		b.scan(chip)
	}
	b.mentions("#message", "Scanned twice. F2")
	b.shows(".tally p", "3 of 8 scanned in")
	b.look("scan")
	b.scan("L<7>")
	b.mentions("#message", "the lot's own label")
	for _, chip := range []string{"x4", "x5", "x6", "x7", "x8"} {
		b.scan(chip)
	}
	b.shows(".socket .id", "P1|F2")
	b.scan("x8")
	b.mentions("#message", "Scanned twice. x8")

	// Nothing is chosen, and a wrong chip blocks every result until both right ones are scanned.
	b.press(kb.Enter)
	b.scan("x4")
	b.mentions("#message", "Wrong chip")
	b.press(kb.ArrowLeft, kb.ArrowLeft, kb.Enter)
	b.shows("[aria-pressed=true], #confirm h2", "")
	b.look("wrong")
	b.scan("F2")
	b.scan("P1")
	b.mentions("#message", "Both chips are right")
	b.look("pair")

	// Neither Escape nor a scanner's Enter sends a result.
	for _, keys := range []string{kb.Escape, "P1" + kb.Enter + kb.Enter} {
		b.press(kb.ArrowLeft, kb.ArrowLeft)
		b.shows("#confirm li strong", "✓ PASS|✓ PASS")
		b.press(keys)
		b.shows("[aria-pressed=true], #confirm h2", "")
	}
	b.press(kb.ArrowDown, kb.Enter)
	b.shows("#above h2", "Test 1, try 2")

	// The result is confirmed while the service is dead, and gets through afterwards.
	b.press(kb.ArrowRight, kb.ArrowLeft)
	b.shows("#confirm li", "P1 says of F2: ✕ FAIL|F2 says of P1: ✓ PASS")
	b.look("confirm")
	b.service.Kill()
	b.press(kb.Enter)
	b.mentions("#alerts", "Not sent yet: 1 event")
	b.mentions("#health", "Not live")
	b.look("lost")
	b.service.Restart()
	b.shows(".socket .id", "<i>3|x4")

	// A reload keeps the pair, and drops half a result.
	b.press(kb.ArrowRight)
	b.do(chromedp.Reload())
	b.shows(".socket .id", "<i>3|x4")
	b.shows("[aria-pressed=true]", "")

	// Verdicts that were meant for a pair that another station has answered go nowhere.
	b.press(kb.ArrowRight)
	b.elsewhere(`{"type":"test.completed","lot":"L<7>","a":"<i>3","b":"x4","a_says":"good","b_says":"good"}`)
	b.mentions(".pause h2", "no longer needed")
	b.look("moved")
	b.press(kb.ArrowRight, kb.Enter)
	b.shows(".socket .id", "<i>3|x5")
	b.shows("[aria-pressed=true], #confirm h2", "")

	b.press(kb.Delete, kb.ArrowRight)
	b.mentions("#confirm li", "x5 is never tested again")
	b.press(kb.Enter)
	b.play(4, "F2", "x7")
	b.shows(".claim dd", "<i>3|L<7>")
	b.shows("#bad-chips .id", "F2|x7")
	b.mentions("#below .aside", "5 good, 2 bad, 1 ungraded")
	b.look("certificate")
	if screenshots != "" {
		b.save("station-certificate.pdf", run(b.browser, chromedp.PrintToPDF()))
	}

	// The service has each result as it was entered, and only once.
	_, evidence, err := b.service.Get("/api/lots/-/evidence?id=L%3C7%3E")
	must(t, err)
	contains(t, evidence, `"a":"P1","b":"F2","a_says":"bad","b_says":"good"`, `"disputes":[]`)
	proctest.Command{Args: []string{"verify", "-"}, Stdin: evidence}.Start(t).Expect(0, "Proven")
}

func TestPageStationAtAStatedRiskAndByTouch(t *testing.T) {
	slow(t)
	t.Parallel()
	b := newBench(t)
	const stem = "WAFER-2291/DIE-00"
	b.elsewhere(`{"type":"lot.opened","lot":"taken","size":3}`)
	b.visit("http://" + b.service.HTTP + "/station")
	b.mentions("#lots", "taken")
	b.press("taken", kb.Enter, "41", kb.Enter, "20", kb.Enter, kb.ArrowDown, kb.Tab, kb.ArrowUp, kb.Tab, kb.ArrowDown, kb.ArrowDown)
	b.mentions("#cost-risk", "out of reach")
	b.click("#open button")
	b.mentions("#refusal", "exists already")
	b.do(chromedp.Focus(chromedp.CSS("[name=lot]")))
	b.press(kb.End, "-not")
	b.click("#open button")
	b.mentions("#refusal", "was not opened")
	b.do(chromedp.Focus(chromedp.CSS("[name=max_bad]")))
	b.press(kb.End, kb.Backspace, kb.Backspace, "4")
	b.mentions("#cost-risk", "About")
	b.shows("#refusal", "")
	b.look("risk")
	b.click("#open button")
	b.shows(".tally p", "0 of 41 scanned in")

	var arrivals string
	for i := range 41 {
		arrivals += fmt.Sprintf(`{"type":"chip.arrived","lot":"taken-not","chip":"%s%02d"}`, stem, i)
	}
	b.elsewhere(arrivals)
	b.mentions("footer", "sampled")
	b.shows("#above h2", "Test 1")
	b.look("long")
	b.click("#a-good")
	b.click("#b-good")
	b.shows("#confirm li strong", "✓ PASS|✓ PASS")
	proctest.Until(t, "a tap that is no double tap", func() bool {
		b.click("#send")
		return b.text("#confirm h2") == ""
	})
	b.play(2)
	b.mentions(".certificate h2", "at a stated risk")
	b.mentions(".claim p", "risk of at most 0.001")
	b.look("sampled")
}

func TestPageStationSaysHowToTurnWritingOn(t *testing.T) {
	slow(t)
	t.Parallel()
	b := bench{browser: newBrowser(t)}
	b.visit(newRig(t, config.HTTP{}).server.URL() + "/station")
	b.mentions(".pause pre", "--http-write")
	b.shows("#home:not([hidden])", "")
	b.look("off")
}
