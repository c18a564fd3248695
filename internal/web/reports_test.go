package web

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/client"
	"example.com/bcestream/internal/report"
)

// csv downloads a table, and returns the named columns of each row.
func (r *rig) csv(path string, columns ...string) (rows []string) {
	r.t.Helper()
	response, body := r.call("GET", path)
	body, marked := strings.CutPrefix(body, "\ufeff")
	if !marked || response.Header.Get("Content-Type") != "text/csv; charset=utf-8" || strings.Count(body, "\n") != strings.Count(body, "\r\n") {
		r.t.Fatalf("%s: %s, %v: %q", path, response.Status, response.Header, body)
	}
	reader := csv.NewReader(strings.NewReader(body))
	if strings.Contains(path, "semicolons") {
		reader.Comma = ';'
	}
	records, err := reader.ReadAll()
	must(r.t, err)
	for _, record := range records[1:] {
		var cells []string
		for _, name := range columns {
			cells = append(cells, record[slices.Index(records[0], name)])
		}
		rows = append(rows, strings.Join(cells, "/"))
	}
	return rows
}

func equal(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestALotsChips(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.fill()
	equal(t, r.csv("/api/lots/graded/chips.csv", "chip", "fate", "grade", "risk", "discarded_with"),
		"g1/discarded/good/0/g2", "g2/discarded/bad/0/g1", "g3/certified/good/0/", "g4/retained/good/0/", "g5/unused/good/0/")
	equal(t, r.csv("/api/lots/graded/chips.csv?only=bad", "lot", "chip"), "graded/g2")
	equal(t, r.csv("/api/lots/seven/chips.csv?only=suspect", "chip"), "x1", "x2", "x3", "x4")
	equal(t, r.csv("/api/lots/revoked/chips.csv", "fate", "grade", "risk")[:2], "revoked//", "retained//")
	equal(t, r.csv("/api/lots/revoked/chips.csv?only=good", "chip"))
	r.expect("/api/lots/seven", http.StatusOK, "no chip is known to be bad")
	r.expect("/api/lots/archived/chips.csv?only=bad", http.StatusGone, "archived")
	r.expect("/api/lots/seven/chips?only=ugly", http.StatusBadRequest, "bad, good, suspect or ungraded")

	r.big("large", 2500)
	var paged []string
	for from := 1; from != 0; {
		page, err := r.client.Chips(t.Context(), url.Values{"id": {"large"}, "only": {"suspect"}, "limit": {"100"}, "from": {fmt.Sprint(from)}})
		must(t, err)
		paged, from = append(paged, report.Each(page.Chips, func(c report.Chip) string { return c.Chip })...), page.Next
	}
	if equal(t, paged, r.csv("/api/lots/large/chips.csv?only=suspect", "chip")...); len(paged) != 500 {
		t.Errorf("%d chips of 250 pairs", len(paged))
	}
}

func TestNoIDBecomesAnythingElseInASpreadsheet(t *testing.T) {
	t.Parallel()
	kept := []string{"x1", "1001", "0", "W48-1101", "E5", "12AB", "Äß-1", "MARK", "M1", "1-A-7x", `a"b,c`, "a=b"}
	marked := []string{
		"=1+1", "+1", "-1", "@SUM(A1)", "＝1", `"=1`, "'x", "#N/A", "(1)", "$5", ".5", "0012345", "123456789012", "1E5", "1.10", "5%",
		"12-3", "2026-03-31", "1/2", "1:30", "9 AM", "MAR1", "Sept-2", "1-Dec", "true", "FALSE",
	}
	r := newRig(t, config.HTTP{})
	want := slices.Concat(kept, report.Each(marked, func(id string) string { return "'" + id }), []string{"x;'=1", "x,'@y", `a\x1b=1\u202ez`})
	for _, id := range slices.Concat(kept, marked, []string{"x;=1", "x,@y", "a\x1b=1\u202ez"}) {
		r.send("chip.arrived", "=L", "chip", id, "exact_ids", true)
	}
	r.open("=1+1", "=", 1, "size", 1)
	r.settle()
	equal(t, r.csv("/api/lots/=L/chips.csv", "chip"), want...)
	equal(t, r.csv("/api/lots/=L/chips.csv?semicolons", "chip"), want...)
	equal(t, r.csv("/api/lots/=L/chips.csv", "lot")[:1], "'=L")
	equal(t, r.csv("/api/lots.csv", "lot", "chip"), "'=1+1/'=1", "'=L/")
}

func TestLotsByDate(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.fill()
	equal(t, r.csv("/api/lots.csv?state=certified,graded,revoked&semicolons=true", "lot", "flags", "chip", "risk", "max_bad", "bad", "yield", "yield_from"),
		"archived/unconfirmed archived/a1/0/0//1/estimate", "revoked////1//0,6/estimate", "graded//g3/0/2/1/0,8/grades", "seven/disputed/x5/0/3//0,6667/estimate")

	all, err := client.Get[report.List](t.Context(), r.client, "/api/lots", nil)
	must(t, err)
	opened := func(id string) time.Time { return all.Lots[slices.Index(ids(all), id)].OpenedAt }
	period := url.Values{"from": {opened("graded").Format(time.RFC3339Nano)}, "to": {opened("cancelled").Format(time.RFC3339Nano)}, "limit": {"2"}}
	equal(t, r.csv("/api/lots.csv?"+period.Encode(), "lot"), "revoked", "broken", "graded")
	page, err := client.Get[report.List](t.Context(), r.client, "/api/lots", period)
	must(t, err)
	equal(t, ids(page), "revoked", "broken")

	day := opened("seven")
	if rows := r.csv("/api/lots.csv?to="+day.Format(time.DateOnly), "opened_utc"); !slices.Contains(rows, day.Format(time.DateTime)) {
		t.Errorf("the last day is left out: %q", rows)
	}
	equal(t, r.csv("/api/lots.csv?to="+day.AddDate(0, 0, -1).Format(time.DateOnly), "lot"))
	r.expect("/api/lots.csv?from=yesterday", http.StatusBadRequest, "such as 2026-03-31")
	r.expect("/api/lots?from=2026-03-02&to=2026-03-01", http.StatusBadRequest, "not before")
}

func TestTheTrend(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.fill()
	r.open("near", "n", 5, "size", 5, "grade", true)
	r.play("near", 99, "n2", "n5")
	trend, err := client.Get[report.Trend](t.Context(), r.client, "/api/trend", nil)
	must(t, err)
	equal(t, report.Each(trend.Lots, func(p report.Point) string {
		return fmt.Sprint(p.Lot, " ", p.Tests, p.Yield, p.Graded, p.Average, p.Floor, p.Warning)
	}),
		"near 6 0.6 true 0.6538 0.6near_bound", "archived 0 1 false 0.6667 1", "revoked 6 0.6 false 0.65 0.8broke_bound",
		"broken 2 0.5 false 0.6667 0.75broke_bound", "graded 5 0.8 true 0.7273 0.6", "seven 7 0.6667 false 0.6667 0.5714")
}

// failingSocket plays a lot on the jigs J1 and J2, of which J2 often gets no contact.
func (r *rig) failingSocket(id string) {
	r.open(id, "s", 21, "size", 21, "jigs", 2, "confirm", false)
	for tests := r.openTests(id); len(tests) > 0; tests = r.openTests(id) {
		test := tests[0]
		jig := fmt.Sprint("J", test.Slot)
		for range 2 { // Each report is delivered twice.
			if test.Slot == 2 && test.Attempt == 1 {
				r.send("test.failed", id, "a", test.A, "b", test.B, "attempt", 1, "jig", jig, "reason", "no contact on pin 7")
			} else {
				r.send("test.completed", id, "a", test.A, "b", test.B, "a_says", "good", "b_says", map[bool]string{true: "bad", false: "good"}[test.B == "s2"], "jig", jig)
			}
		}
	}
}

func TestTheTableOfJigs(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.expect("/api/jigs", http.StatusOK, `{"jigs":[]}`)
	r.failingSocket("L")
	table, err := client.Get[report.Jigs](t.Context(), r.client, "/api/jigs", nil)
	must(t, err)
	equal(t, report.Each(table.Jigs, func(j report.Jig) string {
		return fmt.Sprint(j.Label, " ", j.Tests, j.Disagreements, j.Failures, " ", j.Recent, " ", j.WaitSeconds > 0, j.Warnings)
	}), "J2 4 0 4 fafafafa true [4 of its last 8 reports were failures]", "J1 6 1 0 daaaaa true []")
	r.troubledLots()
	table, err = client.Get[report.Jigs](t.Context(), r.client, "/api/jigs", nil)
	must(t, err)
	if i := slices.IndexFunc(table.Jigs, func(j report.Jig) bool { return j.Name == "J9" }); i < 0 || table.Jigs[i].Contradictions != 1 || table.Jigs[i].Recent != "c" {
		t.Errorf("the jig of a contradiction is not among %+v", table.Jigs)
	}
	if f := table.Jigs[0].LastFailures; len(f) != 1 || f[0].Reason != "no contact on pin 7" || f[0].Lot != "L" {
		t.Errorf("its failures are %+v", f)
	}
}

func TestCertificates(t *testing.T) {
	t.Parallel()
	r := newRig(t, config.HTTP{})
	r.fill()
	r.expect("/api/lots/seven/certificate", http.StatusOK, `"line":"line-2"`, `"chip":"x5"`, "provided that the lot holds at most 3 bad chips",
		`{"name":"Certified","value":"20`, "The jig reported each verdict", "1 result is disputed", "The first result stands", "streamer explain seven --json")
	r.expect("/api/lots/graded/certificate", http.StatusOK, "4 good, 1 bad", `"findings":[]`)
	r.expect("/api/lots/revoked/certificate", http.StatusOK, "Revoked certificate", "is void")
	r.expect("/api/lots/archived/certificate", http.StatusOK, "no longer has its tests")
	r.expect("/api/lots/broken/certificate", http.StatusNotFound, "no_certificate", "More chips are bad")
	r.behind.Store(true)
	r.expect("/api/lots/graded/certificate", http.StatusOK, "is not up to date")
}
