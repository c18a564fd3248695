package attach

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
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
		{"plant/in/#", "plant/in/jig1", `{"order":"A","test":4,"left":1,"right":2,"left_bin":1,"right_bin":3}`, 0, `"a_says":"good","b_says":"bad","jig":"jig1","test":4`, ""},
		{"recall(body.station)", "", `{"kind":"started","station":1,"order":"A"}{"kind":"scanned","station":1,"serial":"x"}`, 0, `"lot":"A","chip":"x"`, ""},
		{"Line1.Order", "", `{"values":[` + fmt.Sprintf(order+","+order, "A", true, "x", "UNAVAILABLE", false, "y") + "]}", 3, `"lot":"A","chip":"x"`, `"chip":"y"`},
		{"xpath(", "", `<Report order="A"><Unit serial="007"/></Report>`, 0, `"lot":"A","chip":"007"`, ""},
		{"bus: http", "", `{"kind":"scan","order":"A","serial":"x","quantity":3}`, 0, `"lot":"A","chip":"x","size":3`, ""},
		{"bus: file://", "", "Order,Serial,Quantity\nA,007,3\n", 0, `"lot":"A","chip":"007","size":3`, ""},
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

// The guide gives the output that it shows, when its topics are NATS subjects. e2e/queues follows it on MQTT.
func TestTheManualsWalkThrough(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile(filepath.Join(proctest.Root(t), "docs", "guides", "attaching-a-line.md"))
	proctest.Must(t, err)
	page := strings.NewReplacer("\r", "", "    bus: mqtt://127.0.0.1:1883\n", "", "topic: plant/in/#", "topic: plant.in.>\n    capture: PLANT_IN",
		"plant/in/", "plant.in.", "plant/out/", "plant.out.").Replace(string(text))
	find := func(pattern, text string) [][]string {
		return regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1)
	}
	config := saved(t, find("(?s)```yaml\n(.*?)```", page)[0][1])
	steps := find("(?s)```sh\n([^`]*)```\n\n```text\n(.*?)\n```", page)

	trial := find(`echo '(.*)' \| streamer map .* --topic (\S+)`, steps[0][1])[0]
	proctest.Command{Args: []string{"map", "--config", config, "--topic", trial[2], "-"}, Stdin: trial[1]}.Start(t).Expect(0, steps[0][2])

	conn := natstest.Connect(t, proctest.Serve(t, proctest.Options{Args: []string{"--config", config}}).Bus).Conn()
	sub, err := conn.SubscribeSync("plant.out.>")
	proctest.Must(t, err)
	for _, step := range steps[1:] {
		serials := "once"
		if loop := find(`for serial in (.*); do`, step[1]); loop != nil {
			serials = loop[0][1]
		}
		for serial := range strings.FieldsSeq(serials) {
			for _, pub := range find(`-t (\S+) -m '(.*)'`, step[1]) {
				proctest.Must(t, conn.Publish(pub[1], []byte(strings.ReplaceAll(pub[2], "'$serial'", serial))))
			}
		}
		for want := range strings.SplitSeq(step[2], "\n") {
			m, err := sub.NextMsg(proctest.Patience)
			proctest.Must(t, err)
			if got := m.Subject + " " + string(m.Data); got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	}
	if !strings.Contains(steps[len(steps)-1][2], "chip.certified") {
		t.Error("the guide ends without a certificate")
	}
}
