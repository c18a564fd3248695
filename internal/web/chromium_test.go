package web

import (
	"context"
	"os"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/input"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// chromium drives a tab over the DevTools protocol.
type chromium struct{ ctx context.Context }

// startChromium fails the test for a breach of the content security policy too.
func startChromium(t *testing.T) driver {
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(findBrowser(t, "chromium", "chromium-browser", "google-chrome")), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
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
	return chromium{ctx}
}

func perform[T any](c chromium, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func (c chromium) do(action chromedp.Action[chromedp.Void]) error {
	_, err := perform(c, action)
	return err
}

func (c chromium) navigate(url string) error { return c.do(chromedp.Navigate(url)) }

func (c chromium) resize(width, height int64) error {
	return c.do(chromedp.EmulateViewport(width, height))
}

func (c chromium) tap(x, y int64) error { return c.do(chromedp.MouseClickXY(float64(x), float64(y))) }

func (c chromium) evaluate(expression string) (string, error) {
	return perform(c, chromedp.Evaluate[string](expression, func(p *runtime.EvaluateParams) { p.AwaitPromise = new(true) }))
}

var (
	chromiumKeys = map[string]string{
		backspace: kb.Backspace, tabKey: kb.Tab, enter: kb.Enter, escape: kb.Escape, insert: kb.Insert, del: kb.Delete,
		end: kb.End, home: kb.Home, left: kb.ArrowLeft, up: kb.ArrowUp, right: kb.ArrowRight, down: kb.ArrowDown,
		pad0: kb.Insert, pad1: kb.End, pad4: kb.ArrowLeft, pad7: kb.Home,
	}
	keypadCodes = map[string]string{pad0: "Numpad0", pad1: "Numpad1", pad4: "Numpad4", pad7: "Numpad7"}
)

// strike types as a keyboard does, whose character is part of the key going down.
// chromedp.KeyEvent sends it separately, where preventDefault cannot stop it.
func (c chromium) strike(keys string) error {
	held := false
	for _, key := range keys {
		name := string(key)
		if name == control {
			held = true
			continue
		} else if known, ok := chromiumKeys[name]; ok {
			key = []rune(known)[0]
		}
		events := kb.Encode(key)
		events[0].Text = events[len(events)-2].Text
		for _, e := range []*input.DispatchKeyEventParams{events[0], events[len(events)-1]} {
			if code, ok := keypadCodes[name]; ok {
				e.Code, e.IsKeypad = code, new(true)
			} else if held {
				e.Modifiers, e.Text = int64(kb.ModifierCtrl), ""
			}
			if _, err := chromedp.Call(c.ctx, input.DispatchKeyEvent, *e); err != nil {
				return err
			}
		}
		held = false
	}
	return nil
}

func (c chromium) screenshot(wholePage bool) ([]byte, error) {
	if wholePage {
		return perform(c, chromedp.FullScreenshot(100))
	}
	return perform(c, chromedp.CaptureScreenshot())
}

func (c chromium) pdf(width, height float64) ([]byte, error) {
	pdf, err := chromedp.Call(c.ctx, cdppage.PrintToPDF, cdppage.PrintToPDFParams{PaperWidth: width, PaperHeight: height})
	return pdf.Data, err
}
