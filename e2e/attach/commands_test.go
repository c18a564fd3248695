package attach

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"example.com/bcestream/internal/testkit/kafkatest"
	"example.com/bcestream/internal/testkit/natstest"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestMap(t *testing.T) {
	proctest.Start(t, "map", "--config", example(t, "cfx.yaml"), example(t, "cfx-messages.jsonl")).Expect(0,
		`#2: rule "work started"`+"\n"+`  remembers "Loader1" = "WO-17"`,
		`{"type":"chip.arrived","lot":"WO-17","chip":"TRAY9/3"}`, "  ignored")
	proctest.Start(t, "map", "--config", example(t, "flat.yaml"), "--topic", "plant.line1.scan", example(t, "flat-scan.json")).
		Expect(3, `"chip":"123456789012345678901234"`, "a placeholder")

	byHeader := saved(t, `bridges: [{name: a, topic: a, rules: {ignore: true}}, {name: b, topic: b, rules: {refuse: '${key} ${header("h")} ${body.x}'}}]`)
	proctest.Start(t, "map", "--config", byHeader, "-").Expect(2, "--bridge must be one of: a, b")
	p := proctest.Command{
		Args:  []string{"map", "--config", byHeader, "--bridge", "b", "--key", "k", "--header", "H=1,2", "-"},
		Stdin: `{"x":"\u001b[2J"}`,
	}.Start(t)
	p.Expect(3, `k 1,2 \x1b[2J`)
}

func TestEveryCommandRefusesAWrongRuleAtOnce(t *testing.T) {
	path := saved(t, `bridges: [{name: a, topic: a, rules: {name: n, when: "kind == 1", ignore: true}}]`)
	for _, args := range [][]string{{"run"}, {"check"}, {"map", "-"}} {
		proctest.Start(t, append(args, "--config", path)...).Expect(2, `bridge a: rule "n": when: kind == 1: unknown name kind`)
	}
}

func TestCheckChangesNothing(t *testing.T) {
	t.Parallel()
	p, server, data := startPlant(t), natstest.Start(t), filepath.Join(t.TempDir(), "new", "data")
	check := func(config string) *proctest.Process {
		return proctest.Start(t, "check", "--config", config, "--bus", server.URL, "--data", data, "--http", "127.0.0.1:0")
	}
	check(p.config).Expect(0, "will be created", "can read "+p.topic, "key their messages by station", "nothing was posted", "problems: 0")
	check(example(t, "flat.yaml")).Expect(0, "stream PLANT_LINE1 will be created", "no stream holds plant.jigs.>")

	if _, err := os.Stat(filepath.Dir(data)); err == nil {
		t.Error("a folder was created")
	}
	if account, err := natstest.Connect(t, server.URL).AccountInfo(t.Context()); err != nil || account.Streams > 0 {
		t.Errorf("%+v, %v", account, err)
	}
	if requests, _ := p.mes.seen(); requests > 0 {
		t.Error("the webhook got a request")
	}
}

func TestCheckWarnsOfCompactionOnlyWhereThereIsSome(t *testing.T) {
	t.Parallel()
	k, server := kafkatest.Start(t), natstest.Start(t)
	k.CreateTopic(k.Prefix+"-latest", 1, "cleanup.policy=compact")
	natstest.Create(t, natstest.Connect(t, server.URL), jetstream.StreamConfig{Name: "PLANT", Subjects: []string{"plant.>"}})
	check := proctest.Start(t, "check", "--bus", server.URL, "--http", "127.0.0.1:0", "--config", saved(t, fmt.Sprintf(`
bridges:
  - {name: a, bus: "%s", topic: %s-latest, rules: {ignore: true}}
  - {name: b, topic: plant.scan, rules: {ignore: true}}
`, k.URL(), k.Prefix)))
	check.Expect(0, "-latest is compacted", "can read plant.scan", "warnings: 1")
}

func TestCheckGivesEachProblemARemedy(t *testing.T) {
	t.Parallel()
	p, free := startPlant(t), proctest.FreeAddresses(t, 2)
	path := saved(t, fmt.Sprintf(`
min_free_mb: 2000000000
bridges:
  - {name: typo, bus: "%[1]s", topic: no-such-topic, rules: {ignore: true}}
  - {name: down, bus: "nats://u:hunter2@%[2]s", topic: a, rules: {ignore: true}}
  - {name: plain, topic: uncaptured, rules: {ignore: true}}
outputs:
  - {name: lost, bus: "%[1]s", topic: nor-this-one}
  - {name: hook, webhook: {url: "http://u:hunter2@%[3]s/hunter2?hunter2", secret: hunter2}}
`, p.kafka.URL(), free[0], free[1]))
	check := proctest.Start(t, "check", "--config", path, "--bus", natstest.Start(t).URL, "--http", "127.0.0.1:0")
	check.Expect(1, "problems: 6", "intake pauses", "no-such-topic", "give capture", "nor-this-one", "cannot reach http://"+free[1])
	out := check.Stdout()
	if strings.Count(out, "Remedy: ") != strings.Count(out, "PROBLEM")+strings.Count(out, "  warning ") || strings.Contains(out, "hunter2") {
		t.Error(out)
	}
	if p.kafka.Partitions("no-such-topic")+p.kafka.Partitions("nor-this-one") > 0 {
		t.Error("a topic was created")
	}
}
