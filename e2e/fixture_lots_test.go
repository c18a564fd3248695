package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
	"example.com/bcestream/internal/testkit/proctest"
)

// halfDoneLot is a lot that each fixture from format 3 on holds in a state that only rules 3 have.
// A released fixture is never edited, so neither is a lot of this list.
type halfDoneLot struct {
	id string
	// first and rest are its events, without their lot.
	first, rest string
	// stored reports whether the lot is as first has left it.
	stored func(*report.Detail) bool
	// How it ends.
	state     lot.State
	chip      string
	good, bad int
}

// The claimed lot comes first. Once its lease is over, the service appends the test.expired that
// begins its rest. Whichever of the two comes first then gives the same decision in the same place.
var halfDoneLots = []halfDoneLot{
	{
		id: "claimed",
		first: `{"type":"lot.opened","size":3,"labels":{"part":"A-17"}}
` + arrivalsOf("x1", "x2", "x3") + `{"type":"test.claimed","test":1,"attempt":1,"jig":"J1","lease":"24h"}
`,
		rest: `{"type":"test.expired","test":1,"attempt":1,"jig":"J1"}
{"type":"test.claimed","test":1,"attempt":1,"jig":"J3"}
{"type":"test.claimed","test":1,"attempt":2,"jig":"J2"}
{"type":"test.completed","a":"x1","b":"x2","a_says":"good","b_says":"good","test":1,"jig":"J2"}
`,
		stored: func(d *report.Detail) bool {
			return len(d.Open) == 1 && (d.Open[0].Jig == "J1" || d.Open[0].Attempt == 2)
		},
		state: lot.Certified, chip: "x1",
	},
	{
		id: "confirming", // cut before its support, which the control follows
		first: `{"type":"lot.opened","size":5}
` + arrivalsOf("x1", "x2", "x3", "x4", "x5") + resultOf(1, "x1", "x2", "bad") + resultOf(2, "x3", "x4", "good"),
		rest:   resultOf(3, "x3", "x5", "good") + resultOf(4, "x3", "x1", "bad"),
		stored: func(d *report.Detail) bool { return d.Confirming && d.Chip == "" },
		state:  lot.Certified, chip: "x3",
	},
	{
		id: "corrected", // cut while a withdrawn result's pair is tested again
		first: `{"type":"lot.opened","size":5,"grade":true}
` + arrivalsOf("x1", "x2", "typo", "x3", "x4") + resultOf(1, "x1", "x2", "good") + resultOf(2, "x1", "typo", "good") +
			`{"type":"chip.withdrawn","chip":"typo","reason":"mistyped","by":"op-7"}
` + resultOf(4, "x1", "x3", "good") + `{"type":"result.withdrawn","test":1,"reason":"wrong key","by":"op-7"}
`,
		rest: resultOf(1, "x1", "x2", "good") + arrivalsOf("typo", "x5") + resultOf(6, "x1", "x2", "bad") +
			resultOf(7, "x3", "x4", "good") + resultOf(8, "x3", "x5", "good") + resultOf(9, "x5", "x2", "bad"),
		stored: func(d *report.Detail) bool {
			return d.Certificates == 2 && d.Chip == "" && d.Corrections == 2 && d.OpenTests == 1
		},
		state: lot.Graded, chip: "x3", good: 4, bad: 1,
	},
	{
		id: "refused", // cut while it waits for a bound that it can meet, with held results and a chip that has left
		first: `{"type":"lot.opened","size":5,"max_bad":1,"grade":true,"max_insertions":4}
` + resultOf(0, "x2", "x4", "bad") + resultOf(0, "x3", "x5", "bad") + arrivalsOf("x1", "x2", "x3", "x4") +
			resultOf(1, "x1", "x2", "good") + resultOf(2, "x2", "x3", "good") + `{"type":"chip.removed","chip":"x1","reason":"dropped"}
{"type":"lot.amended","revision":1,"max_bad":3}
`,
		rest: `{"type":"lot.amended","revision":2,"max_bad":2}
` + arrivalsOf("x5") + resultOf(4, "x3", "x4", "bad") + resultOf(5, "x2", "x5", "bad"),
		stored: func(d *report.Detail) bool { return d.RefusedBound != nil && d.Chip == "" && d.Held == 2 },
		state:  lot.Graded, chip: "x3", good: 3, bad: 2,
	},
	{
		id: "scanning", // cut while its record carries the first page of chips
		first: `{"type":"lot.opened","size":9,"max_bad":2}
` + arrivalsOf("x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9") + resultOf(1, "x1", "x2", "good"),
		rest:   resultOf(2, "x1", "x3", "good"),
		stored: func(d *report.Detail) bool { return d.Retained == 2 && d.Arrived == 9 },
		state:  lot.Certified, chip: "x1",
	},
	{
		id: "recalled", // cut once it is archived
		first: `{"type":"lot.opened","size":3}
` + arrivalsOf("x1", "x2") + resultOf(1, "x1", "x2", "good") + `{"type":"lot.archived"}
`,
		rest: `{"type":"lot.recalled","reason":"socket 2 was out of calibration","by":"qa-1"}
`,
		stored: func(d *report.Detail) bool { return d.Archived && d.State == lot.Certified },
		state:  lot.Revoked, chip: "x1",
	},
}

func arrivalsOf(chips ...string) (events string) {
	for _, chip := range chips {
		events += fmt.Sprintf(`{"type":"chip.arrived","chip":%q}`+"\n", chip)
	}
	return events
}

// resultOf is a result in which both chips say the same. Nobody has asked for test zero.
func resultOf(test int, a, b, says string) string {
	named := ""
	if test > 0 {
		named = fmt.Sprint(`,"test":`, test)
	}
	return fmt.Sprintf(`{"type":"test.completed","a":%q,"b":%q,"a_says":%q,"b_says":%[3]q%s}`+"\n", a, b, says, named)
}

// halfDoneEvents returns the two halves of all halfDoneLots.
func halfDoneEvents() (first, rest string) {
	for _, l := range halfDoneLots {
		named := strings.NewReplacer(`{"type"`, fmt.Sprintf(`{"lot":%q,"type"`, l.id))
		first, rest = first+named.Replace(l.first), rest+named.Replace(l.rest)
	}
	return first, rest
}

func detailOf(t *testing.T, service *proctest.Service, id string) (d report.Detail) {
	t.Helper()
	_, body, err := service.Get("/api/lots/" + id)
	must(t, err)
	must(t, json.Unmarshal([]byte(body), &d))
	return d
}

func checkHalfDoneLots(t *testing.T, service *proctest.Service) {
	t.Helper()
	for _, l := range halfDoneLots {
		if d := detailOf(t, service, l.id); !l.stored(&d) {
			t.Errorf("lot %s was stored as %+v", l.id, d)
		}
	}
}

func checkFinishedLots(t *testing.T, service *proctest.Service) {
	t.Helper()
	for _, l := range halfDoneLots {
		if d := detailOf(t, service, l.id); d.State != l.state || d.Chip != l.chip || d.Good != l.good || d.Bad != l.bad {
			t.Errorf("lot %s ends as %+v", l.id, d)
		} else if l.state != lot.Revoked {
			verifyLot(t, service, l.id)
		}
	}
}
