package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/testkit/proctest"
)

func TestHelmKeepsAValueAsWrittenOrRefusesIt(t *testing.T) {
	helm := os.Getenv("STREAMERTEST_HELM")
	if helm == "" {
		t.Skip("scripts/check-deploy helm runs this")
	}
	save := func(text string) string {
		file := filepath.Join(t.TempDir(), "file.yaml")
		proctest.Must(t, os.WriteFile(file, []byte(text), 0o600))
		return file
	}
	for path, values := range map[string]string{
		"settings.bridges[0].placeholders[0]":     "settings: {bridges: [{placeholders: [00000000]}]}",
		"settings.bridges[0].placeholders[1]":     "settings: {bridges: [{placeholders: [NOREAD, NULL]}]}",
		"settings.bridges[0].verdicts.good[0]":    "settings: {bridges: [{verdicts: {good: [Y]}}]}",
		"settings.bridges[0].rules[0].emit.lot":   "settings: {bridges: [{rules: [{emit: {lot: 0123}}]}]}",
		"settings.outputs[0].body.size":           "settings: {outputs: [{body: {size: N}}]}",
		"settings.outputs[0].body has the key":    "settings: {outputs: [{body: {y: a}}]}",
		"settings.bus.password":                   "settings: {bus: {password: 007}}",
		"settings.bus.tls.server_name":            "settings: {bus: {tls: {server_name: no}}}",
		"secrets.bus-password":                    "secrets: {bus-password: 12345678901234567890123}",
		"env.OTEL_BSP_MAX_QUEUE_SIZE is not text": "env: {OTEL_BSP_MAX_QUEUE_SIZE: 1000000}",
		"image.tag": "image: {tag: 1.10}",
	} {
		said, err := exec.Command(helm, "template", "line", "helm/streamer", "--values", "helm/streamer/examples/nats.yaml", "--values", save(values)).CombinedOutput()
		if err == nil || !strings.Contains(string(said), path) || strings.Contains(string(said), "23456") {
			t.Errorf("%s: %v: %.300s", values, err, said)
		}
	}

	condition := strings.Repeat(`body.a == "two  spaces" || `, 9) + "false"
	bridge := `
    - name: b
      bus: http
      placeholders: ["00000000", "0123"]
      verdicts: {good: ["Y", "01"], bad: ["N", "02"]}
      rules: [{when: '` + condition + `', emit: {type: chip.arrived, lot: "1e3", chip: "${body.c}", size: 1000000}}]
`
	unquoted := strings.NewReplacer(`["`, "[", `", "`, ", ", `"]`, "]", `"1e3"`, "1e3").Replace(bridge)
	for _, bridges := range []string{bridge, " |" + unquoted} {
		s := rendered(t, helm, save("existingSecret: s\nsettings:\n  min_free_mb: 2000000\n  http: {token: null, open: true}\n  bus: {url: 'nats://nats:4222'}\n  bridges:"+bridges))
		cfg, err := config.Load(save(s.file), nil)
		proctest.Must(t, err)
		b := cfg.Bridges[0]
		got := fmt.Sprintln(cfg.MinFreeMB, b.Placeholders, b.Verdicts.Good, b.Verdicts.Bad, b.Rules[0].Emit[0].Lot, b.Rules[0].Emit[0].Size, b.Rules[0].When)
		if got != "2000000 [00000000 0123] [Y 01] [N 02] 1e3 1000000 "+condition+"\n" {
			t.Errorf("the service reads %s from:\n%s", got, s.file)
		}
	}
}
