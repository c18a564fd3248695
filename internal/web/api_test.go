package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/evidence"
	"example.com/bcestream/internal/lot"
	"example.com/bcestream/internal/report"
)

// fill gives the rig a lot in every state.
func (r *rig) fill() {
	r.open("seven", "x", 7, "size", 7)
	r.play("seven", 99, "x3", "x4")
	r.open("graded", "g", 5, "size", 5, "grade", true)
	r.play("graded", 99, "g2")
	r.open("broken", "b", 4, "max_bad", 1, "early_stop", false)
	r.play("broken", 99, "b1", "b3")
	r.open("revoked", "r", 5, "size", 5, "grade", true, "max_bad", 1)
	r.play("revoked", 99, "r4", "r5")
	r.open("cancelled", "c", 2)
	r.send("lot.cancelled", "cancelled")
	r.open("archived", "a", 1, "size", 1)
	r.send("lot.archived", "archived")
	r.open("waiting", "w", 1, "size", 9)
	r.open("late", "x", 9, "size", 9)
	r.play("late", 2)
	r.overdue("late")
	// Two failures that differ are a dispute, and stay in force.
	r.result("late", "x8", "x9", "bad", "good")
	r.result("late", "x9", "x8", "bad", "bad")
	r.result("seven", "x1", "x3", "bad", "good")
	r.open("testing", "t", 3)
	r.send("chip.arrived", "seven", "chip", "x8")
	r.sendText("<b>no JSON</b>")
	r.settle()
}

func ids(list report.List) (ids []string) {
	for _, l := range list.Lots {
		ids = append(ids, l.ID)
	}
	return ids
}

func TestFiltersAndPages(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.expect("/api/lots", http.StatusOK, `{"lots":[]}`)
	r.fill()
	for filter, want := range map[string]string{
		"":                              "testing late waiting archived cancelled revoked broken graded seven",
		"state=open":                    "testing late waiting",
		"state=open&state=testing":      "testing late waiting",
		"state=Graded,certified,failed": "archived broken graded seven",
		"overdue":                       "late",
		"disputed=true":                 "late seven",
		"disputed=true&overdue=1":       "late",
		"disputed=true&state=certified": "seven",
		"archived=true":                 "archived",
		"q=ING":                         "testing waiting",
		"q=ed&state=revoked,graded":     "revoked graded",
		"q=nothing":                     "",
	} {
		query, err := url.ParseQuery(filter)
		must(t, err)
		for _, limit := range []int{1, 2, 3, 50} {
			var got []string
			for page, first := 0, true; first || page != 0; first = false {
				query.Set("limit", fmt.Sprint(limit))
				query.Set("page", fmt.Sprint(page))
				list, err := client.Get[report.List](t.Context(), r.client, "/api/lots", query)
				must(t, err)
				if len(list.Lots) > limit || list.Next != 0 && len(list.Lots) < limit {
					t.Errorf("%s: a page of %d holds %d", filter, limit, len(list.Lots))
				}
				got, page = append(got, ids(list)...), list.Next
			}
			if strings.Join(got, " ") != want {
				t.Errorf("%s in pages of %d: %v, want %s", filter, limit, got, want)
			}
		}
	}
	for _, bad := range []string{"state=done", "limit=0", "limit=1001", "page=-1", "page=x", "overdue=false", "q=%zz"} {
		r.expect("/api/lots?"+bad, http.StatusBadRequest, "bad_request")
	}

	view := r.store.View()
	defer view.Close()
	var got []string
	for page, first := uint64(0), true; first || page != 0; first = false {
		found, next, err := view.Search(lot.Filter{AnyOf: []lot.Tag{1, 2, 4, 5}, Text: "e", Effort: 1}, page, 50)
		must(t, err)
		if first && next == 0 {
			t.Error("the search went on beyond its effort")
		}
		got, page = append(got, found...), next
	}
	if want := "testing late archived graded seven"; strings.Join(got, " ") != want {
		t.Errorf("with little effort a page: %v, want %s", got, want)
	}
}

func TestTheLine(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.fill()
	line, err := client.Get[report.Line](t.Context(), r.client, "/api/line", nil)
	must(t, err)
	want := "map[all:9 archived:1 cancelled:1 certified:2 contradicted:0 disputed:2 failed:1 graded:1 grading:0 overdue:1 revoked:1 testing:2 waiting:1]"
	if got := fmt.Sprint(line.Counts); got != want || line.Partial {
		t.Errorf("counts %s, partial %t", got, line.Partial)
	}
	if line.Rejected != 2 || string(line.Rejections[0].Payload) != "<b>no JSON</b>" ||
		line.Rejections[1].Reason != "lot_full" || line.Rejections[1].Lot != "seven" || line.Rejections[1].Position != r.log.end-2 {
		t.Errorf("%d rejections: %+v", line.Rejected, line.Rejections)
	}
	if !slices.Contains(line.Held(2), false) {
		t.Error("one shard of two passes for the whole line")
	}
}

func TestAnyTextIsAnID(t *testing.T) {
	r := newRig(t, config.HTTP{})
	for _, id := range []string{"a/b", "a//b/", "/", "//", ".", "..", "../healthz", "a/evidence", "100%", "%2F", "a+b c", "?x#y&id=z", "-", "<script>", "ü\x1b[2J\u202ez", "{id}"} {
		r.open(id, id, 1, "size", 1)
		r.settle()
		quoted, err := json.Marshal(id)
		must(t, err)
		r.expect("/api/lots/"+url.PathEscape(id), http.StatusOK, `"lot":`+string(quoted), `"scene"`)
		r.expect("/api/lots/"+url.PathEscape(id)+"/evidence", http.StatusOK, `"lot":`+string(quoted), `"tests":[`)
		r.expect("/api/chips/"+url.PathEscape(id+"1"), http.StatusOK, `"lot":`+string(quoted))
		if d, err := r.client.Lot(t.Context(), id); err != nil || d.Chip != id+"1" {
			t.Errorf("%q: %v, chip %q", id, err, d.Chip)
		}
	}
	r.expect("/api/lots/%2E%2E", http.StatusOK, `"lot":".."`)
	r.expect("/api/chips/-?id=.1%00", http.StatusOK, `"lots":[]`)
}

func TestALotThatIsNotHeldIsNotCalledUnknown(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.open("L", "x", 1, "size", 1)
	r.settle()
	paths := []string{"/api/lots/M", "/api/lots/M/steps", "/api/lots/M/evidence"}
	for _, path := range paths {
		r.expect(path, http.StatusNotFound, "unknown_lot")
	}
	if stale, err := r.client.Download(t.Context(), "/api/lots/L/evidence", nil, new(bytes.Buffer)); stale || err != nil {
		t.Errorf("stale %t, %v", stale, err)
	}

	r.behind.Store(true)
	for _, path := range paths {
		r.expect(path, http.StatusServiceUnavailable, "not_held", "shard 0")
	}
	for _, path := range []string{"/api/lots", "/api/lots/L", "/api/chips/x1"} {
		r.expect(path, http.StatusOK, `"stale":true`)
	}
	r.expect("/api/line", http.StatusOK, `"partial":true`)
	if stale, err := r.client.Download(t.Context(), "/api/lots/L/evidence", nil, new(bytes.Buffer)); !stale || err != nil {
		t.Errorf("stale %t, %v", stale, err)
	}
}

func TestScenesFollowTheHistory(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.fill()
	for step, want := range []string{
		" [] []",
		"x1 [] []",
		"x1 [x2] []",
		"x2 [] [[x1 x3]]",
		" [] [[x2 x4] [x1 x3]]",
		"x5 [] [[x2 x4] [x1 x3]]",
		"x5 [x6] [[x2 x4] [x1 x3]]",
		"x5 [x6] [[x2 x4] [x1 x3]]",
		"x5 [x6] [[x2 x4] [x1 x3]]", // beyond the end
	} {
		d, err := client.Get[report.Detail](t.Context(), r.client, "/api/lots/seven", url.Values{"step": {fmt.Sprint(step)}})
		must(t, err)
		var pairs [][2]string
		for _, pair := range d.Scene.Pairs {
			pairs = append(pairs, pair.Chips)
		}
		if got := fmt.Sprintf("%s %v %v", d.Scene.Candidate, d.Scene.Stack, pairs); got != want {
			t.Errorf("after step %d: %s, want %s", step, got, want)
		}
	}
}

func (r *rig) story(id string) string {
	d, err := r.client.Lot(r.t.Context(), id)
	must(r.t, err)
	steps, err := r.client.Steps(r.t.Context(), id, 1, report.MaxPage)
	must(r.t, err)
	lines := []string{d.Progress + " " + d.Outcome + ". " + d.Why}
	for _, step := range steps.Steps {
		lines = append(lines, step.Text)
	}
	for _, dispute := range d.Disputes {
		lines = append(lines, dispute.Text)
	}
	return strings.Join(lines, "\n")
}

func TestStories(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.fill()
	r.open("one-way", "o", 5, "size", 5, "one_way", true)
	r.play("one-way", 99)
	r.open("halving", "h", 9, "size", 9, "strategy", "halving")
	r.play("halving", 99, "h3", "h4")
	// The proof keeps its own counts, whatever is removed later.
	r.send("chip.removed", "seven", "chip", "x6")
	r.send("chip.removed", "seven", "chip", "x5")
	r.settle()

	for id, phrases := range map[string][]string{
		"seven": {
			"met Chip x5 is certified good, but was removed; x2 takes its place. If x5 were bad, so would be the other retained chip, since chips that call each other good are alike. " +
				"That makes 4 bad chips, counting one in each of the 2 discarded pairs, but the bound is 3. The certificate holds only if that bound does.",
			"x1 becomes the candidate", "Test 1: x1 and x2 call each other good. x2 goes on the stack.",
			"Test 2, disputed: x1 and x3 call each other bad. At least one is bad, so both are discarded. The candidate is x2.",
			"No chip is retained now.", "x6 is removed", "confirmed on the jig, with a support of 4 chips",
			"Test 5, a cross-check: x5 and x7 call each other good. That adds to the candidate's support.", "The certificate passes from x5 to x2",
		},
		"graded":    {"graded 4 good, 1 bad. If g3 were bad", "counting one in the discarded pair, but the bound is 2", "g2 is graded bad", "Grading is complete"},
		"broken":    {"broken More chips are bad than the bound allows.", "at least 2 must be bad, but the bound is 1"},
		"revoked":   {"broken The certificate of r1 is revoked: later results refute it.", "every grade are void"},
		"cancelled": {"The line cancelled the lot.", "No chip is certified."},
		"archived":  {"met Chip a1 is certified good, unconfirmed. If it were bad, the lot would break its bound of 0 bad chips.", "the lot has one chip"},
		"waiting":   {"1/5 Waits for more chips (1 of 9 arrived).", "add up to 5; so far they are 1 + 0 = 1"},
		"testing":   {"no bound Waits for the result of 1 test.", "size or max_bad"},
		"late":      {"The first result stands: x9 calls x8 good, and x8 calls x9 bad", "A later one differs: x9 and x8 call each other bad"},
		"one-way":   {"Test 2: o3 calls o2 good. o3 goes on the stack.", "the 2 other retained chips, since no good chip vouches"},
		"halving":   {"h1 starts a group", "Their groups become one.", "their groups disagree"},
	} {
		contains(t, r.story(id), phrases...)
	}

	for chip, want := range map[string]string{
		"x3": "late: is retained | seven: was discarded with x1 in step 3: at least one of the two is bad",
		"x4": "late: is the incoming chip; now in test 3 | seven: was discarded with x2 in step 4: at least one of the two is bad",
		"x5": "late: waits for its turn | seven: is certified good; removed since",
		"g3": "graded: is certified good; graded good",
		"r1": "revoked: was certified, but the certificate is revoked",
		"a1": "",
	} {
		found, err := client.Get[report.Whereabouts](t.Context(), r.client, "/api/chips/-", url.Values{"id": {chip}})
		must(t, err)
		var got []string
		for _, f := range found.Lots {
			got = append(got, f.Lot+": "+f.Text)
		}
		if strings.Join(got, " | ") != want {
			t.Errorf("%s: %q, want %s", chip, got, want)
		}
	}
}

// big sends a lot whose every tenth test fails, with the results that its scan asks for.
func (r *rig) big(id string, chips int) {
	r.open(id, "x", chips, "size", chips, "early_stop", false)
	retained := []string{"x1"} // the stack, with the candidate on top
	for i := 2; i <= chips; i++ {
		candidate, x := retained[len(retained)-1], fmt.Sprint("x", i)
		if i%10 == 0 {
			r.result(id, candidate, x, "bad", "good")
			retained = retained[:len(retained)-1]
		} else {
			r.result(id, candidate, x, "good", "good")
			retained = slices.Insert(retained, len(retained)-1, x)
		}
	}
	r.settle()
}

func TestALargeLot(t *testing.T) {
	r := newRig(t, config.HTTP{})
	r.big("L", 3000)
	d, err := r.client.Lot(t.Context(), "L")
	must(t, err)
	if d.Chip == "" || len(d.Scene.Stack) != report.Shown || len(d.Scene.Pairs) != report.Shown || d.Scene.Pairs[0].Pair != 300 {
		t.Errorf("%+v", d)
	}
	var text bytes.Buffer
	_, err = r.client.Download(t.Context(), "/api/lots/L/evidence", nil, &text)
	must(t, err)
	var e evidence.Evidence
	must(t, json.Unmarshal(text.Bytes(), &e))
	if _, err := evidence.Check(&e); err != nil || len(e.Tests) != 2999 {
		t.Errorf("evidence of %d tests: %v", len(e.Tests), err)
	}
	if response, body := r.call("HEAD", "/api/lots/L/evidence"); response.StatusCode != http.StatusOK || body != "" {
		t.Errorf("HEAD: %s", response.Status)
	}
}
