package config

import (
	"fmt"
	"strings"
	"testing"
)

// Such a password makes the user pass for the host, and itself for a port and a path.
func TestAPasswordThatEndsAURLsHostIsNeverShown(t *testing.T) {
	for _, login := range []string{"user:21397/CRET", "user:21397?CRET", "user:21397#CRET", "user:/CRET", "user:p@21397/CRET", "21397/CRET", "a.b:21397/CRET"} {
		address := "https://" + login + "@host.example/path"
		for name, err := range map[string]error{
			"registry": Registry{URL: address}.validate(),
			"oauth":    OAuth{TokenURL: address, ClientID: "id", ClientSecret: NewSecret("s")}.validate(),
			"webhook":  Webhook{URL: NewSecret(address), Secret: NewSecret("s")}.validate(),
		} {
			if said := fmt.Sprint(err); err == nil || strings.Contains(said, "21397") || strings.Contains(said, "CRET") {
				t.Errorf("%s with %s: %v", name, login, err)
			}
		}
		bus := Bus{URL: "amqp://" + login + "@host.example/path"}
		if bus.normalize(); bus.URL != "amqp://host.example/path" {
			t.Errorf("a bus with %s is shown as %s", login, bus.URL)
		}
	}
	for _, address := range []string{"https://host.example/hook/a@b?c=d@e", "https://user:21397%2FCRET@host.example:8443/a%40b"} {
		if err := (Webhook{URL: NewSecret(address), Secret: NewSecret("s")}).validate(); err != nil {
			t.Errorf("%s: %v", address, err)
		}
	}
}
