package attach

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

// Each mapping that the manual shows makes the right events of a sample. A new one needs a case here.
func TestEveryMappingInTheManual(t *testing.T) {
	t.Parallel()
	const order = `{"id":"Line1.Order","v":"%s","q":%t},{"id":"Line1.Serial","v":"%s","q":true}`
	cases := []struct {
		shows, topic, sample string
		status               int
		want, not            string
	}{
		{"capture: PLANT_LINE1", "plant.line1.result", `{"order":"A","test":4,"left":1,"right":2,"left_bin":1,"right_bin":3}`, 0, `"a_says":"good","b_says":"bad","test":4`, ""},
		{"recall(body.station)", "", `{"kind":"started","station":1,"order":"A"}{"kind":"scanned","station":1,"serial":"x"}`, 0, `"lot":"A","chip":"x"`, ""},
		{"Line1.Order", "", `{"values":[` + fmt.Sprintf(order+","+order, "A", true, "x", "UNAVAILABLE", false, "y") + "]}", 3, `"lot":"A","chip":"x"`, `"chip":"y"`},
		{"xpath(", "", `<Report order="A"><Unit serial="007"/></Report>`, 0, `"lot":"A","chip":"007"`, ""},
		{"bus: http", "", `{"kind":"scan","order":"A","serial":"x","quantity":3}`, 0, `"lot":"A","chip":"x","size":3`, ""},
		{"plant/in/#", "", `{"type":"chip.arrived","lot":"A","chip":"x"}`, 0, `"lot":"A","chip":"x"`, ""},
		{"bus: file://", "", "type,lot,chip\nchip.arrived,A,007\n", 0, `"lot":"A","chip":"007"`, ""},
		{"time <", "", `{}`, 0, "ignored", ""},
	}
	pages, _ := filepath.Glob(filepath.Join(proctest.Root(t), "docs", "*.md"))
	deeper, _ := filepath.Glob(filepath.Join(proctest.Root(t), "docs", "*", "*.md"))
	mappings, used := regexp.MustCompile("(?s)```yaml\n(.*?)```|`(- \\{when: [^`]*)`"), map[string]bool{}
	for _, page := range append(append(pages, deeper...), filepath.Join(proctest.Root(t), "README.md")) {
		text, err := os.ReadFile(page)
		proctest.Must(t, err)
		for _, m := range mappings.FindAllStringSubmatch(strings.ReplaceAll(string(text), "\r", ""), -1) {
			settings, tried := m[1]+m[2], false
			if strings.HasPrefix(settings, "- ") {
				settings = "bridges:\n- name: b\n  bus: http\n  rules:\n  " + strings.ReplaceAll(settings, "\n", "\n  ")
			} else if !strings.Contains(settings, "bridges:") {
				continue
			}
			for _, c := range cases {
				if tried || !strings.Contains(settings, c.shows) || c.shows == "bus: http" && !strings.Contains(m[1], c.shows) {
					continue
				}
				tried, used[c.shows] = true, true
				file := saved(t, strings.ReplaceAll(settings, "file:///srv", "file:///C:/srv")) // a whole path on any system
				p := proctest.Command{Args: []string{"map", "--config", file, "--topic=" + c.topic, "--time=2026-01-01T00:00:00Z", "-"}, Stdin: c.sample}.Start(t)
				if p.Expect(c.status, c.want); c.not != "" && strings.Contains(p.Stdout(), c.not) {
					t.Errorf("%s gives %s", settings, p.Stdout())
				}
			}
			if !tried {
				t.Errorf("no case for this mapping of %s:\n%s", page, settings)
			}
		}
	}
	if len(used) < len(cases) {
		t.Errorf("the manual shows only %v", used)
	}
}

// The manual's first steps give the output that it shows.
func TestTheManualsWalkThrough(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(filepath.Join(proctest.Root(t), "docs", "attach.md"))
	if err != nil {
		t.Fatal(err)
	}
	find := func(pattern string) [][]string {
		return regexp.MustCompile(pattern).FindAllStringSubmatch(strings.ReplaceAll(string(page), "\r", ""), -1)
	}
	config, shown := saved(t, find("(?s)```yaml\n(.*?)```")[0][1]), find("(?s)```text\n(.*?)\n```")

	proctest.Command{
		Args:  []string{"map", "--config", config, "--topic", find(`streamer map .* --topic (\S+)`)[0][1], "-"},
		Stdin: find(`echo '(.*)' > scan.json`)[0][1],
	}.Start(t).Expect(0, strings.TrimPrefix(shown[0][1], "scan.json"))

	conn := natstest.Connect(t, proctest.Serve(t, proctest.Options{Args: []string{"--config", config}}).Bus).Conn()
	sub, err := conn.SubscribeSync(find(`nats sub --raw '(.*)'`)[0][1])
	if err != nil {
		t.Fatal(err)
	}
	for _, pub := range find(`nats pub (\S+) '(.*)'`) {
		if err := conn.Publish(pub[1], []byte(pub[2])); err != nil {
			t.Fatal(err)
		}
	}
	// Two outputs keep no order between them.
	for want := strings.Split(shown[1][1], "\n"); len(want) > 0; {
		m, err := sub.NextMsg(proctest.Patience)
		if err != nil {
			t.Fatal(err)
		}
		i := slices.Index(want, string(m.Data))
		if i < 0 {
			t.Fatalf("got %s, want one of %s", m.Data, want)
		}
		want = slices.Delete(want, i, i+1)
	}
}
