package config

import (
	"strings"
	"testing"
)

func TestRegistry(t *testing.T) {
	bridge := func(registry string) string { return "bridges: [{name: b, topic: t, registry: " + registry + "}]" }
	if c := loaded(t, bridge(`"https://host:8081/apis/ccompat/v7"`)); c.Bridges[0].Registry.URL != "https://host:8081/apis/ccompat/v7" {
		t.Errorf("%+v", c.Bridges[0].Registry)
	}
	for registry, want := range map[string]string{
		`"host:8081"`:                     "one address",
		`"http://a,http://b"`:             "one address",
		`{user: u, password: hunter2}`:    "one address",
		`"https://u:hunter2@host"`:        "holds a login",
		`{url: "https://host", user: u}`:  "go together",
		`{url: "http://host", tls: true}`: "https://",
	} {
		if _, err := Load(saved(t, bridge(registry)), nil); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", registry, err)
		}
	}
}
