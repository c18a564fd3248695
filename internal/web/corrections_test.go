package web

import (
	"net/http"
	"testing"

	"example.com/bcestream/config"
)

// correctedLots gives the rig a lot for each correction, and some that are not confirmed.
func (r *rig) correctedLots() {
	r.open("slip", "x", 3, "size", 3)
	r.play("slip", 1) // The technician keys a pass, though x1 is bad.
	r.send("result.withdrawn", "slip", "test", 1, "reason", "wrong key", "by", "op-7")
	r.play("slip", 9, "x1")

	r.open("typo", "x", 2, "size", 3, "grade", true)
	r.send("chip.arrived", "typo", "chip", "x3typo")
	r.send("chip.withdrawn", "typo", "chip", "x3typo", "reason", "mistyped", "by", "Ann Lee")
	r.send("chip.arrived", "typo", "chip", "x3")
	r.play("typo", 9)

	r.open("recalled", "x", 3, "size", 3, "grade", true)
	r.play("recalled", 9)
	r.send("lot.recalled", "recalled", "reason", "socket 2 was out of calibration", "by", "qa-1")
	r.open("recalled-early", "x", 3, "size", 3)
	r.send("lot.recalled", "recalled-early")

	r.open("refused", "x", 3, "size", 3)
	r.play("refused", 9)
	r.send("lot.amended", "refused", "revision", 1, "max_bad", 2)

	r.open("disputed", "x", 3, "size", 3)
	r.play("disputed", 1)
	r.result("disputed", "x1", "x2", "bad", "bad")
	r.open("retracted", "x", 3, "size", 3)
	r.play("retracted", 1)
	r.send("test.failed", "retracted", "a", "x1", "b", "x2", "test", 1)

	r.open("worn", "x", 5, "size", 5, "max_insertions", 1)
	r.play("worn", 9)

	r.open("confirming", "x", 3, "size", 3)
	r.play("confirming", 1, "x1")
	r.open("paper", "p", 3, "size", 3, "confirm", false)
	r.play("paper", 9, "p1")
	r.open("nobody-left", "x", 3, "size", 3)
	r.play("nobody-left", 1, "x1")
	r.send("chip.removed", "nobody-left", "chip", "x1", "reason", "scrapped", "by", "op-7")
	r.send("chip.removed", "nobody-left", "chip", "x2")
	r.settle()
}

func TestCorrectionsAreToldWithWhoAndWhy(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.correctedLots()
	const slip = "Test 1, of x1 and x2, was withdrawn by op-7: “wrong key”."
	for id, phrases := range map[string][]string{
		"slip":           {"Chip x3 is certified good.", "An earlier certificate of this lot was revoked", slip},
		"typo":           {"graded 3 good, 0 bad.", `The id x3typo was withdrawn by "Ann Lee": “mistyped”.`},
		"recalled":       {"void The certificate of x1 is revoked: the lot was recalled.", "The lot was recalled by qa-1: “socket 2 was out of calibration”."},
		"recalled-early": {"void The lot was recalled.", "No chip is certified."},
		"refused":        {"no bound Waits for an amendment", "a bound of 2 bad chips, which this lot cannot meet", "max_bad 2, which was refused"},
		"disputed":       {"Two results differ, so neither is in force.", "was disputed, and taken out of force"},
		"retracted":      {"The jig then reported that the test had failed"},
		"worn":           {"Too many chips have reached their limit of insertions.", "x1 has reached its limit of insertions", "lot.amended can raise it"},
		"confirming":     {"too few chips have agreed with the candidate", "keep the discarded chips at hand"},
		"nobody-left":    {"The candidate could not be confirmed on the jig.", "keep discarded chips", "x1 is removed from the lot by op-7: “scrapped”."},
	} {
		contains(t, r.story(id), phrases...)
	}
	for _, path := range []string{"/api/lots/slip", "/api/lots/slip/corrections", "/api/lots/slip/certificate", "/api/lots.csv?q=slip"} {
		r.expect(path, http.StatusOK, slip)
	}
	r.expect("/api/lots/slip/results?limit=1", http.StatusOK, `"void":true`, "x1 and x2 call each other good; no longer in force")
	r.expect("/api/lots/typo/chips?chip=x3typo", http.StatusOK, `"place":"withdrawn"`)
	r.expect("/api/lots/typo/chips?chip=x9", http.StatusOK, `{"chips":[]}`)
	equal(t, r.csv("/api/lots/typo/chips.csv", "chip", "grade"), "x1/good", "x2/good", "x3typo/", "x3/good")
	equal(t, r.csv("/api/lots/typo/chips.csv?only=ungraded", "chip"))
	equal(t, r.csv("/api/lots.csv?q=recalled", "state", "reason", "chip", "confirmed", "yield"), "failed/recalled///", "revoked/recalled///")
	equal(t, r.csv("/api/lots.csv?q=slip", "flags", "confirmed", "support", "corrections"), "revoked-earlier near-bound/yes/2/1")

	r.send("lot.archived", "slip")
	r.settle()
	r.expect("/api/lots/slip/corrections", http.StatusGone, "archived")
}

func TestEveryReportSaysThatACertificateIsNotConfirmed(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.correctedLots()
	for _, path := range []string{"/api/lots?q=paper", "/api/lots/paper", "/api/lots/paper/chips", "/api/chips/p3"} {
		r.expect(path, http.StatusOK, "is certified good, unconfirmed")
	}
	r.expect("/api/lots/paper/certificate", http.StatusOK, "This is not confirmed on the jig.", "confirm set to false")
	equal(t, r.csv("/api/lots.csv?q=paper", "flags", "confirmed"), "unconfirmed near-bound/no")
	equal(t, r.csv("/api/lots/paper/chips.csv", "confirmed"), "", "", "no")
}

func TestAContradictionStandsBesideBothGrades(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.open("L", "x", 3, "size", 3, "grade", true)
	r.result("L", "x1", "x2", "good", "good")
	r.result("L", "x1", "x3", "good", "bad")
	r.result("L", "x2", "x3", "good", "good")
	r.settle()
	equal(t, r.csv("/api/lots/L/chips.csv", "chip", "grade", "contradicted"), "x1/good/yes", "x2/good/", "x3/good/yes")
	for _, chip := range []string{"x1", "x3"} {
		r.expect("/api/chips/"+chip, http.StatusOK, "graded good, but a result contradicts that: x1 calls x3 good, and x3 calls x1 bad")
	}
	r.expect("/api/lots/L/certificate", http.StatusOK, "yet x1 is graded good and x3 good")
}

func TestAListOfBadChipsSaysWhatItLeavesOpen(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.fill()
	r.open("part", "p", 7, "size", 7, "max_bad", 2, "grade", true)
	r.send("chip.removed", "part", "chip", "p7")
	r.play("part", 99, "p2")
	equal(t, r.csv("/api/lots/part/chips.csv?only=bad", "chip", "caveat"), "p2/1 chip is not graded, and may be bad too.")
	for path, want := range map[string]string{
		"part/chips.csv?only=bad": "part.bad-chips.1-ungraded.csv", "graded/chips.csv?only=bad": "graded.bad-chips.csv",
		"seven/chips.csv?only=bad": "seven.bad-chips.lot-not-graded.csv", "seven/chips.csv": "seven.chips.csv",
	} {
		response, _ := r.call("GET", "/api/lots/"+path)
		contains(t, response.Header.Get("Content-Disposition"), want)
	}
}
