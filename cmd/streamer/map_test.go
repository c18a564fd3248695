package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/event"
)

func statusOf(err error) int {
	if e, ok := errors.AsType[exitError](err); ok {
		return e.status
	} else if err != nil {
		return 1
	}
	return 0
}

func TestExitStatusesOfSamples(t *testing.T) {
	dir := t.TempDir()
	save := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	config := save("c.yaml", `bridges: {name: b, topic: t, rules: [
		{when: 'body.k == "scan"', emit: {type: chip.arrived, lot: L, chip: "${body.c}"}}, {ignore: true}]}`)
	for _, c := range []struct {
		command, sample string
		want            int
	}{
		{"map", "PK\x03\x04aaaa", 3},
		{"map", "k,x\nk,y\n", 3}, // Either line may be the header.
		{"map", strings.Repeat("a", event.MaxMessageBytes+1), 2},
		{"map", `{"k":"hb","C":1}`, 0},
		{"replay", `{"k":"hb","C":1}`, 0},
		{"replay", `{"K":"hb","c":1}`, 0},
		{"replay", `{"K":"scan","c":1}`, 3},
		{"map", "\n{\"k\":\"scan\",\"c\":\"\xe9\"}", 3},
		{"map", "{\"k\":\"scan\",\"c\":1,\"note\":\"\xe9\"}", 0},
		{"map", "k,c\nscan,\xe9\n", 3},
	} {
		if err := execute(t.Context(), []string{c.command, "--config", config, save("sample", c.sample)}); statusOf(err) != c.want {
			t.Errorf("%s %.40q: %v, want status %d", c.command, c.sample, err, c.want)
		}
	}
	if err := execute(t.Context(), []string{"verify", dir}); statusOf(err) != exitUsage {
		t.Errorf("verify of a folder: %v, want status 2", err)
	}
}
