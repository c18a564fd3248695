package web

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// driver is what the tests need of a headless browser. It fails the test that started it
// for anything on the page's console, such as an exception.
type driver interface {
	navigate(url string) error
	// evaluate runs an expression that gives a string, or a promise of one.
	evaluate(expression string) (string, error)
	resize(width, height int64) error
	strike(keys string) error
	tap(x, y int64) error
	screenshot(wholePage bool) ([]byte, error)
	pdf(widthInches, heightInches float64) ([]byte, error)
}

// browser is a tab of Chromium, or of Firefox if STREAMERTEST_BROWSER says "firefox".
type browser struct {
	t *testing.T
	driver
}

// Keys that are no characters have WebDriver's codes. control is held for the key after it.
const (
	backspace, tabKey, enter, control, escape = "\ue003", "\ue004", "\ue006", "\ue009", "\ue00c"
	end, home, left, up, right, down          = "\ue010", "\ue011", "\ue012", "\ue013", "\ue014", "\ue015"
	insert, del                               = "\ue016", "\ue017"
	// The keypad without Num Lock.
	pad0, pad1, pad4, pad7 = "\ue05c", "\ue056", "\ue058", "\ue057"
)

// everyPage asks for the slow tests too, and makes a missing browser a failure. .ci/run sets it.
var everyPage = os.Getenv("STREAMERTEST_BROWSER") != ""

// slow skips a test unless every page is asked for. A browser takes seconds of a core for each.
func slow(t *testing.T) {
	t.Helper()
	if !everyPage {
		t.Skip("set STREAMERTEST_BROWSER=1 to test every page")
	}
}

func findBrowser(t *testing.T, names ...string) string {
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if everyPage {
		t.Fatalf("STREAMERTEST_BROWSER is set, but no %s is on PATH", names[0])
	}
	t.Skipf("no %s is on PATH, so the page is not tested", names[0])
	return ""
}

func newBrowser(t *testing.T) *browser {
	start := startChromium
	if os.Getenv("STREAMERTEST_BROWSER") == "firefox" {
		start = startFirefox
	}
	b := &browser{t, start(t)}
	must(t, b.resize(1280, 800))
	return b
}

// run returns a script's value as text.
func (b *browser) run(script string) string {
	b.t.Helper()
	value, err := b.evaluate(fmt.Sprintf("Promise.resolve((0, eval)(%+q)).then(String)", script))
	must(b.t, err)
	return value
}

// ownClock gives keys and taps the times that the test chooses, and holds the page's timers
// while keys come, so that a loaded machine cannot turn a scanner into a person.
const ownClock = `window.clock ??= (() => {
	const [stamps, set, clear] = [new WeakMap(), setTimeout, clearTimeout];
	let now = 0, gap, held;
	Object.defineProperty(UIEvent.prototype, "timeStamp", { get() { return stamps.get(this) ?? stamps.set(this, now += gap).get(this); } });
	window.setTimeout = (f, delay, ...args) => {
		const id = set(() => (held ? held.set(id, () => f(...args)) : f(...args)), delay);
		return id;
	};
	window.clearTimeout = (id) => { held?.delete(id); clear(id); };
	return {
		begin(pause, every, hold) { [now, gap, held] = [now + pause, every, hold && new Map()]; },
		// A page waits for less than this before it acts on a key, and timers fire in order.
		end: () => new Promise((done) => set(() => { const due = held; held = null; due.forEach((f) => f()); done(); }, 100)),
	};
})();`

// typeEvery types with so many milliseconds between the keys, after a pause.
func (b *browser) typeEvery(gap int, keys ...string) {
	b.t.Helper()
	b.run(fmt.Sprintf("%s clock.begin(1000, %d, true)", ownClock, gap))
	must(b.t, b.strike(strings.Join(keys, "")))
	b.run("clock.end()")
}

// press types as a person does, and burst as a scanner does.
func (b *browser) press(keys ...string) { b.t.Helper(); b.typeEvery(250, keys...) }
func (b *browser) burst(keys ...string) { b.t.Helper(); b.typeEvery(8, keys...) }

// until waits for an element on which a function gives anything but "", and returns that.
func (b *browser) until(selector, function string) string {
	b.t.Helper()
	script := fmt.Sprintf(`{ const e = document.querySelector(%q); e?.checkVisibility() ? (%s)(e) : "" }`, selector, function)
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		if got := b.run(script); got != "" {
			return got
		} else if time.Now().After(deadline) || b.t.Failed() {
			b.t.Fatalf("%s is not within reach on:\n%s", selector, b.run("document.body.innerText"))
		}
	}
}

func (b *browser) focus(selector string) {
	b.t.Helper()
	b.until(selector, `(e) => { e.focus(); return true; }`)
}

func (b *browser) fill(selector string, keys ...string) {
	b.t.Helper()
	b.focus(selector)
	b.press(keys...)
}

// middle scrolls to an element, and returns its middle once nothing covers that.
func (b *browser) middle(selector string) (x, y int64) {
	b.t.Helper()
	_, err := fmt.Sscan(b.until(selector, `(e) => {
		e.scrollIntoView({ block: "nearest" });
		const [box] = e.getClientRects(), at = [box.x + box.width / 2, box.y + box.height / 2].map(Math.round);
		return e.contains(document.elementFromPoint(...at)) ? at.join(" ") : "";
	}`), &x, &y)
	must(b.t, err)
	return x, y
}

// tapAfter taps so many milliseconds after the last tap.
func (b *browser) tapAfter(pause int, x, y int64) {
	b.t.Helper()
	b.run(fmt.Sprintf("%s clock.begin(%d, 0, null)", ownClock, pause))
	must(b.t, b.tap(x, y))
}

// asIf applies the styles for a medium, such as print, until the function that it returns is called.
func (b *browser) asIf(medium string) (undo func()) {
	b.t.Helper()
	b.run(fmt.Sprintf(`window.media = [...document.styleSheets].flatMap((sheet) => [...sheet.cssRules])
		.filter((rule) => rule.media?.mediaText.includes(%q)).map((rule) => rule.media);
		media.forEach((list) => list.appendMedium("all"))`, medium))
	return func() { b.run(`media.forEach((list) => list.deleteMedium("all"))`) }
}

// printed returns the text that a print would show.
func (b *browser) printed() string {
	b.t.Helper()
	defer b.asIf("print")()
	return b.run("document.body.innerText")
}

// visit loads the page anew. A new query makes sure of that where only the fragment
// differs, and costs less than the new process that a detour to a blank page would.
func (b *browser) visit(url string) {
	b.t.Helper()
	address, fragment, found := strings.Cut(url, "#")
	if address += "?" + rand.Text(); found {
		address += "#" + fragment
	}
	must(b.t, b.navigate(address))
}

func (b *browser) click(selector string) {
	b.t.Helper()
	x, y := b.middle(selector)
	b.tapAfter(1000, x, y)
}

// text returns the texts of the matching elements, joined by "|".
func (b *browser) text(selector string) string {
	b.t.Helper()
	return b.run(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector))
}

// await waits until the text of the matching elements satisfies ok.
func (b *browser) await(selector, want string, ok func(got, want string) bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		got := b.text(selector)
		if ok(got, want) {
			return
		} else if time.Now().After(deadline) || b.t.Failed() {
			b.t.Fatalf("%s shows %q, want %q, on:\n%.1500s", selector, got, want, b.run("document.body.innerText"))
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
	b.lookAt(name, true, [2]int64{390, 800}, [2]int64{820, 800}, [2]int64{1280, 800})
}

func (b *browser) lookAt(name string, wholePage bool, sizes ...[2]int64) {
	b.t.Helper()
	for _, size := range sizes {
		must(b.t, b.resize(size[0], size[1]))
		const overflow = `[document.documentElement, ...document.querySelectorAll(".card, .tile, .scroll, .certificate, .socket, .big, #confirm")]
			.filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.textContent.slice(0, 40)).join("|")`
		if wide := b.run(overflow); wide != "" {
			b.t.Errorf("%s at %d pixels: too wide: %s", name, size[0], wide)
		}
		if screenshots != "" {
			picture, err := b.screenshot(wholePage)
			must(b.t, err)
			b.save(fmt.Sprintf("%s-%d.png", name, size[0]), picture)
		}
	}
}

var screenshots = os.Getenv("STREAMERTEST_SCREENSHOTS")

func (b *browser) save(name string, content []byte) {
	if screenshots != "" {
		must(b.t, os.WriteFile(filepath.Join(screenshots, name), content, 0o600))
	}
}
