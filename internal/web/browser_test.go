package web

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

// everyPage asks for the slow tests too, and makes a missing browser a failure. .ci/run sets it.
var everyPage = os.Getenv("STREAMERTEST_BROWSER") == "1"

// slow skips a test unless every page is asked for. A browser takes seconds of a core for each.
func slow(t *testing.T) {
	t.Helper()
	if !everyPage {
		t.Skip("set STREAMERTEST_BROWSER=1 to test every page")
	}
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if everyPage {
		t.Fatal("STREAMERTEST_BROWSER is set, but no Chromium is on PATH")
	}
	t.Skip("no Chromium is on PATH, so the page is not tested")
	return ""
}

// newBrowser fails the test for any exception or breach of the content security policy.
func newBrowser(t *testing.T) *browser {
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(findChromium(t)), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// Each of these features would start further processes.
		chromedp.Flag("disable-features", "Translate,BackForwardCache,SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	ctx, stopProcess := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			} else if m.Source != "network" { // The tests ask for lots and servers that are not there.
				t.Errorf("the page's console says: %s", m)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		stopProcess()
		<-done
	})
	b := &browser{t: t, ctx: ctx}
	b.do(chromedp.EmulateViewport(1280, 800))
	return b
}

func run[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	must(b.t, err)
	return result
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, chromedp.Steps(steps...))
}

// visit loads the page anew. A new query makes sure of that where only the fragment
// differs, and costs less than the new process that a detour to a blank page would.
func (b *browser) visit(url string) {
	b.t.Helper()
	address, fragment, found := strings.Cut(url, "#")
	if address += "?" + rand.Text(); found {
		address += "#" + fragment
	}
	b.do(chromedp.Navigate(address))
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// await waits until the texts of the matching elements, joined by "|", satisfy ok.
func (b *browser) await(selector, want string, ok func(got, want string) bool) {
	b.t.Helper()
	script := fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector)
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		got := run(b, chromedp.Evaluate[string](script))
		if ok(got, want) {
			return
		} else if time.Now().After(deadline) || b.t.Failed() {
			b.t.Fatalf("%s shows %q, want %q", selector, got, want)
		}
	}
}

func (b *browser) shows(selector, want string) {
	b.t.Helper()
	b.await(selector, want, func(got, want string) bool { return got == want })
}

func (b *browser) mentions(selector, want string) {
	b.t.Helper()
	b.await(selector, want, strings.Contains)
}

// look checks that nothing sticks out of a phone's, a tablet's or a desktop's window. If
// STREAMERTEST_SCREENSHOTS names a folder, it leaves a picture of each there.
func (b *browser) look(name string) {
	b.t.Helper()
	for _, width := range []int64{390, 820, 1280} {
		b.do(chromedp.EmulateViewport(width, 800))
		const overflow = `[document.documentElement, ...document.querySelectorAll(".card, .tile, .scroll, .certificate")]
			.filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.textContent.slice(0, 40)).join("|")`
		if wide := run(b, chromedp.Evaluate[string](overflow)); wide != "" {
			b.t.Errorf("%s at %d pixels: too wide: %s", name, width, wide)
		}
		if screenshots != "" {
			b.save(fmt.Sprintf("%s-%d.png", name, width), run(b, chromedp.FullScreenshot(100)))
		}
	}
}

var screenshots = os.Getenv("STREAMERTEST_SCREENSHOTS")

func (b *browser) save(name string, content []byte) {
	if screenshots != "" {
		must(b.t, os.WriteFile(filepath.Join(screenshots, name), content, 0o600))
	}
}
