package config

import (
	"cmp"
	"strings"
)

// Registry is a schema registry with Confluent's API, by whose schemas a bridge reads Avro.
type Registry struct {
	URL      string `yaml:"url"`
	User     string `yaml:"user"`
	Password Secret `yaml:"password"`
	TLS      TLS    `yaml:"tls"`
	// RefuseUnknown rejects a message whose schema the registry does not have.
	// Otherwise the bridge waits, since it may have been given the wrong registry.
	RefuseUnknown bool `yaml:"refuse_unknown"`
}

// validate never quotes the URL, which may hold a secret by mistake.
func (r Registry) validate() error {
	if r == (Registry{}) {
		return nil
	}
	u, isURL := httpURL(strings.TrimSpace(r.URL))
	return cmp.Or(
		refuseIf(strings.Contains(r.URL, "@"), "registry.url holds a login; give it as registry.user and registry.password"),
		refuseIf(!isURL || strings.ContainsAny(r.URL, ",?#"), "registry.url must be one address such as https://host:8081"),
		refuseIf(isURL && u.Scheme == "http" && r.TLS != TLS{}, "registry.tls needs a registry.url that starts with https://"),
		refuseIf((r.User == "") != (r.Password.Reveal() == ""), "registry.user and registry.password go together; give both"))
}
