package web

import (
	"strings"
	"testing"
)

func testAScannersBursts(t *testing.T, b bench) {
	b.load("L", 3, "104417", "104418", "104419")
	b.goTo("#lot=L")
	b.shows(".socket .id", "104417|104418")

	// 104417 on a keypad without Num Lock is read as its digits.
	b.burst(pad1, pad0, pad4, pad4, pad1, pad7, enter)
	b.mentions("#message", "Right chip")
	b.look("checked")
	b.nothingChosen()

	// Through a remote desktop the same keys come as plain arrows. No burst may add to what
	// a person has chosen, or send it.
	arrows := end + insert + left + left + end + home + enter
	bursts := []string{
		arrows, left + left + enter, right + right + enter + enter, down + enter, del + left + enter + enter, enter + enter,
		enter + "104417" + enter, "104417" + enter + down, "104417" + tabKey, tabKey + tabKey + enter, " " + enter, "A" + left + left + enter,
	}
	for _, chosen := range []string{"", left, left + left} {
		for _, keys := range bursts {
			b.press(escape, chosen)
			b.burst(keys)
			b.nothingChosen()
		}
	}
	b.typeEvery(80, left, left, enter)
	b.mentions("#message", "turn Num Lock on")
	b.look("burst")
	b.press(arrows) // so slow that only its other keys give it away
	b.nothingChosen()
	b.focus("#a-good")
	b.burst(enter, enter)
	b.nothingChosen()
	b.shows("#above h2", "Test 1")
	if results := b.stored("L", "/results"); strings.Contains(results, "_says") || !strings.Contains(results, `"attempts":1`) {
		t.Fatalf("a burst has sent something: %s", results)
	}

	// A stray Space or letter does not stop a person's keys.
	b.focus("#scan")
	b.press(" ", left, "q", left, " ", enter)
	b.shows(".claim dd", "104417|L")
}

func testOneLabelIsOneChip(t *testing.T, b bench) {
	b.goTo("")
	b.shows("#home:not([hidden]) h1", "Open a lot")
	b.burst("L", end, left, enter)
	b.mentions("#refusal", "turn Num Lock on")
	b.burst("L", tabKey, "9", tabKey)
	b.press("5", enter, enter, enter, enter, enter)
	b.shows("#title h1, .tally p", `Lot L\u{1d}9|0 of 5 scanned in`)

	b.burst("A1", enter, "B2", enter)
	b.mentions("#message", "several lines")
	b.burst("A", end, left, enter)
	b.mentions("#message", "turn Num Lock on")
	b.burst("21SN1", tabKey, "10LOT", enter)
	b.burst("21SN2", control, "]", "10LOT", tabKey)
	b.burst(control, "]", "21SN3", enter, down)
	b.burst("X", pad1, pad4, enter, control, "j")
	b.press("by hand", enter)
	b.shows(".socket .id", `21SN1\u{1d}10LOT|21SN2\u{1d}10LOT`)
	contains(t, b.stored("L\x1d9", "/chips"), `"21SN3"`, `"X14"`, `"by hand"`)

	b.burst("21SN1", tabKey, "10LOT", enter)
	b.burst("21SN2", control, "]", "10LOT", enter)
	b.mentions("#message", "Both chips are right")
}
