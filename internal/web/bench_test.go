package web

import (
	"fmt"
	"io"
	"net/http"
	"testing"

	"example.com/bcestream/config"
)

// BenchmarkAPI times whole requests on loopback, against a store that holds
// 100,000 lots of three chips and one lot of 100,000 chips. Each small lot names
// a new jig.
func BenchmarkAPI(b *testing.B) {
	r := newRig(b, config.HTTP{})
	r.big("large", 100_000)
	for i := range 100_000 {
		id := fmt.Sprintf("L%06d", i)
		r.open(id, id+"-", 3, "size", 3)
		if i%100 != 0 {
			r.send("test.completed", id, "a", id+"-1", "b", id+"-2", "a_says", "good", "b_says", "good", "jig", fmt.Sprint("J", i))
		}
		if i%500 == 0 {
			r.sendText("rejected")
		}
	}
	r.settle()

	for _, c := range [][2]string{
		{"line", "/api/line"},
		{"newest", "/api/lots"},
		{"oldest", "/api/lots?page=52"},
		{"open", "/api/lots?state=open"},
		{"waiting", "/api/lots?state=waiting"},
		{"certified", "/api/lots?state=certified,graded"},
		{"contradicted", "/api/lots?contradicted=true"},
		{"text", "/api/lots?q=L00000"},
		{"dates", "/api/lots?to=2000-01-01"},
		{"jigs", "/api/jigs"},
		{"first-test", "/api/tests?limit=1"},
		{"trend", "/api/trend"},
		{"lots-csv", "/api/lots.csv"},
		{"chip", "/api/chips/L050000-2"},
		{"lot", "/api/lots/large"},
		{"lot-at-step", "/api/lots/large?step=50000"},
		{"steps", "/api/lots/large/steps?from=50000"},
		{"certificate", "/api/lots/large/certificate"},
		{"chips", "/api/lots/large/chips?limit=100"},
		{"bad-chips", "/api/lots/large/chips?limit=100&only=bad"},
		{"chips-csv", "/api/lots/large/chips.csv"},
		{"evidence", "/api/lots/large/evidence"},
	} {
		b.Run(c[0], func(b *testing.B) {
			var size int64
			for b.Loop() {
				response, err := r.http.Get(r.server.URL() + c[1])
				must(b, err)
				size, err = io.Copy(io.Discard, response.Body)
				if response.Body.Close(); err != nil || response.StatusCode != http.StatusOK {
					b.Fatal(response.Status, err)
				}
			}
			b.ReportMetric(float64(size), "bytes/answer")
		})
	}
}
