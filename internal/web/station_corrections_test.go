package web

import (
	"testing"

	"example.com/bcestream/internal/testkit/proctest"
)

// The lot has seven chips, of which x1 and x4 are bad.
func testASerialASizeAndAResultArePutRight(t *testing.T, b bench) {
	b.goTo("")
	b.shows("#home:not([hidden]) h1", "Open a lot")
	b.press("L", enter, "70", enter, enter, enter, enter, enter)
	b.shows(".tally p", "0 of 70 scanned in")
	b.scan("x1", "x2", "x3typo")
	b.shows(".records .id", "x3typo|x2|x1")

	b.click("#take-back-3")
	b.shows("#correct[open] h2", "Take back x3typo?")
	b.click("#correct-send") // It has no reason yet.
	b.click("#correct-reasons button")
	b.fill("[name=by]", "op-7", enter)
	b.scan("x3") // A scan sends no correction.
	b.shows("#correct[open] h2", "Take back x3typo?")
	b.look("take-back")
	b.click("#correct-send")
	b.shows(".tally p", "2 of 70 scanned in")
	b.scan("x3typo")
	b.mentions("#message", "was taken back")
	b.scan("x3", "x4", "x5", "x6", "x7")
	b.shows(".tally p", "7 of 70 scanned in")

	// The bound was left empty, so it follows the size. The operator's name is remembered.
	b.click("#close")
	b.mentions("#confirm", "7 chips can never give a certificate")
	b.look("close")
	b.click("#send")
	b.fill("[name=reason]", "one zero too many")
	b.look("size")
	b.click("#correct-send")
	b.mentions("footer", "7 chips · at most 3 bad")

	// Every pair is passed by mistake, so the bad x1 is certified.
	b.play()
	b.shows(".claim dd", "x1|L")
	b.mentions(".records", "x1 says of x2: ✓ PASS")
	b.click("#fix")
	b.mentions("#below", "The lot was amended (size 7) by op-7: “one zero too many”.")
	b.look("put-right")
	b.click("#done")
	b.shows(".claim dd", "x1|L")
	b.click("#withdraw-1")
	b.shows("#correct[open] h2", "Withdraw the result of x1 and x2?")
	b.press("wrong key", enter, enter, enter)
	b.mentions("#message", "The certificate of x1 is revoked")
	b.shows(".socket .id", "x1|x2")
	for _, test := range []string{"2", "3"} {
		b.click("#step-fix")
		b.click("#withdraw-" + test)
		b.click("#correct-reasons button")
		b.click("#correct-send")
		b.mentions("#above h2", "Test ")
	}

	// Any chip can be reported lost, and a scan finds it.
	b.click("#step-fix")
	b.mentions(".order", "7 chips")
	b.scan("x7")
	b.shows("[data-key=Chips] .id", "x7")
	b.click("#lose-8")
	b.press("fell", enter, enter, enter)
	b.shows("[data-key=Chips] small", "lost")
	b.click("#done")
	b.play("x1", "x4")
	b.shows(".claim dd", "x5|L")
	b.mentions(".findings", "Test 3, of x1 and x4, was withdrawn by op-7: “Wrong key”.")
	proctest.Command{Args: []string{"verify", "-"}, Stdin: b.stored("L", "/evidence")}.Start(t).Expect(0, `Proven: chip "x5"`)
}

func testAFailedLotGoesOn(_ *testing.T, b bench) {
	b.load("L", 9, "x1", "x2", "x3")
	b.goTo("#lot=L")
	b.click("#close")
	b.click("#other")
	b.play()
	b.mentions("#next-step", "If the size was wrong, correct it")
	b.look("failed")
	b.click("#fix")
	b.click("#change-size")
	b.press("3", enter, "2", enter) // too high a bound, which holds the form
	b.press(backspace, "1", enter, "miscounted", enter, "op-7", enter, enter)
	b.shows(".claim dd", "x1|L")

	// The last chip of this lot is proven without a test, so it is cross-checked.
	b.load("M", 3, "m1", "m2", "m3")
	b.goTo("#lot=M")
	b.shows(".socket .id", "m1|m2")
	b.press(right, right, enter)
	b.mentions(".cross-check", "It may need a chip that you set aside.")
	b.look("cross-check")
	b.play("m1")
	b.shows(".claim dd", "m3|M")
}
