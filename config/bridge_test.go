package config

import (
	"strings"
	"testing"
)

func TestAttachments(t *testing.T) {
	const kafka, loop = "bus: kafka://k1:9092,k2:9092\n", "round in a loop"
	bridge := func(keys string) string { return "bridges: [{name: b, " + keys + "}]\n" }
	output := func(keys string) string { return "outputs: [{name: o, " + keys + "}]\n" }
	for yaml, want := range map[string]string{
		bridge(`topic: "plant.*.>", capture: PLANT`):               "",
		bridge(`topic: chips.inspection`):                          "",
		bridge(`topic: chips.in.a, bus: "nats://edge:4222"`):       "",
		kafka + bridge(`topic: chips.in.raw`):                      "",
		output(`topic: "jig${data.slot}.in.a"`):                    "",
		output(`topic: "a.${ {'1': 'x'}[data.slot] }"`):            "",
		output(`webhook: {url: "https://mes/hunter2", secret: s}`): "",

		bridge(`topic: ">"`):                                      loop,
		bridge(`topic: "*.out.chip.certified.*"`):                 loop,
		bridge(`topic: chips.in.a, bus: "nats://localhost"`):      loop,
		kafka + bridge(`topic: chips.in, bus: "kafka://K2:9092"`): loop,
		kafka + output(`topic: "chips.${data.lot}"`):              loop,
		output(`topic: chips.in.a`):                               loop,
		output(`topic: "ch${data.lot}.out.a"`):                    loop,

		bridge(`topic: "plant.>"`) + output(`topic: plant.out`):                        "could cause another",
		bridge(`topic: "plant.>"`) + output(`topic: plant.out, types: test.requested`): "",

		"bridges: [{topic: a}]":                                     "bridges[0].name",
		bridge(`topic: a`) + "outputs: [{name: b, topic: c}]":       "another bridge or output",
		bridge(`capture: A`):                                        "topic is missing",
		bridge(`topic: a..b`):                                       "NATS subject",
		bridge(`topic: a, capture: a.b`):                            "stream's name",
		bridge(`topic: a, bus: {token: hunter2}`):                   "bus.url is missing",
		bridge(`topic: a, bus: "stomp://h"`):                        "must start with",
		kafka + bridge(`topic: "a.*"`):                              "no wildcard",
		kafka + bridge(`topic: a, capture: A`):                      "capture is for NATS",
		output(`types: lot.failed`):                                 "either topic or webhook.url",
		output(`topic: "a.*"`):                                      "without wildcards",
		output(`webhook: {secret: hunter2}`):                        "webhook.url is missing",
		output(`webhook: {url: "mes/hunter2", secret: s}`):          "must look like",
		output(`webhook: {url: "http://u:hunter2@mes"}`):            "webhook.secret is missing",
		output(`topic: a, webhook: {url: "http://mes", secret: s}`): "an output for each",
	} {
		_, err := Load(saved(t, yaml), nil)
		if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("%s got %v\nwant %s", yaml, err, want)
		}
	}
}
