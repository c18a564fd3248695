package attach

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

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
