// Package deploy holds the files in this folder against the real binary.
package deploy

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"example.com/bcestream/internal/testkit/proctest"
)

func TestMain(m *testing.M) { proctest.Main(m) }

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func parse[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err)
	}
	return value
}

// queries returns those of the alerts and the dashboard.
func queries(t *testing.T) (all []string) {
	type query struct{ Expr string }
	alerts := parse[struct{ Groups []struct{ Rules []query } }](t, read(t, "prometheus/alerts.yaml"))
	var dashboard struct{ Panels []struct{ Targets []query } }
	if err := json.Unmarshal([]byte(read(t, "grafana/dashboard.json")), &dashboard); err != nil {
		t.Fatal(err)
	}
	found := alerts.Groups[0].Rules
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 {
			t.Error("a panel has no query")
		}
		found = append(found, panel.Targets...)
	}
	for _, q := range found {
		all = append(all, q.Expr)
	}
	return all
}

var (
	grouping = regexp.MustCompile(`\b(?:by|on) \(([^)]*)\)`)
	// A name is a metric unless it is a function's, a keyword or in a range.
	token   = regexp.MustCompile(`\[[^\]]*\]|\b([a-z]\w*)\s*(\(|\{[^}]*\})?`)
	matcher = regexp.MustCompile(`(\w+)=~?"([^"]*)"`)
	// Prometheus adds these labels, and the metric "up".
	added = []string{"job", "instance"}
)

// missing lists the metrics, labels and label values that a query uses and the scrape lacks.
func missing(query, scrape string) (names []string) {
	var grouped []string
	for _, g := range grouping.FindAllStringSubmatch(query, -1) {
		grouped = append(grouped, strings.Split(g[1], ", ")...)
	}
	for _, m := range token.FindAllStringSubmatch(grouping.ReplaceAllString(query, ""), -1) {
		name, selector := m[1], m[2]
		if selector == "(" || slices.Contains([]string{"", "up", "and", "or", "unless"}, name) {
			continue
		}
		need := func(pattern, what string) {
			if !regexp.MustCompile(`(?m)^` + name + pattern).MatchString(scrape) {
				names = append(names, name+what)
			}
		}
		need(`[{ ]`, "")
		for _, label := range grouped {
			if !slices.Contains(added, label) {
				need(`\{(.*,)?`+label+`=`, " by "+label)
			}
		}
		for _, pair := range matcher.FindAllStringSubmatch(selector, -1) {
			for value := range strings.SplitSeq(pair[2], "|") {
				if !slices.Contains(added, pair[1]) {
					need(`\{(.*,)?`+pair[1]+`="`+regexp.QuoteMeta(value)+`"`, " with "+value)
				}
			}
		}
	}
	return names
}

func TestAlertsAndDashboardUseOnlyWhatTheServiceExposes(t *testing.T) {
	settings := filepath.Join(t.TempDir(), "streamer.yaml")
	if err := os.WriteFile(settings, []byte("outputs: {name: mes, topic: mes.decisions}"), 0o600); err != nil {
		t.Fatal(err)
	}
	service := proctest.Serve(t, proctest.Options{Args: []string{"--config", settings}})
	proctest.Start(t, "simulate", "--bus", service.Bus, "--lots", "2", "--size", "21", "--patience", "2m").Expect(0)
	_, scrape, err := service.Get("/metrics")
	if err != nil {
		t.Fatal(err)
	}
	for _, query := range queries(t) {
		if names := missing(query, scrape); query == "" || names != nil {
			t.Errorf("%q: /metrics has no %q", query, names)
		}
	}

	for query, want := range map[string]string{
		`streamer_lags > 0`: "streamer_lags",
		`sum by (job, cause) (rate(streamer_rejections_total[5m]))`:       "streamer_rejections_total by cause",
		`streamer_decisions_total{type=~"chip.certified|result.doubted"}`: "streamer_decisions_total with result.doubted",
	} {
		if got := missing(query, scrape); !slices.Equal(got, []string{want}) {
			t.Errorf("the mistake in %s was reported as %q", query, got)
		}
	}
}
