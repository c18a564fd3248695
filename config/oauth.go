package config

import (
	"cmp"
	"regexp"
	"strings"
)

// OAuth says where the token for Kafka's SASL OAUTHBEARER comes from: an issuer's
// token endpoint, for a client's id and secret, or a file that something else renews.
type OAuth struct {
	TokenURL     string `yaml:"token_url"`
	ClientID     string `yaml:"client_id"`
	ClientSecret Secret `yaml:"client_secret"`
	Scope        string `yaml:"scope"`
	// CA names a PEM file of the authorities to trust for the issuer.
	CA string `yaml:"ca"`

	TokenFile string `yaml:"token_file"`

	// Extensions are sent to the broker with the token: name=value[,name=value].
	Extensions string `yaml:"extensions"`
}

var extensions = regexp.MustCompile(`^( *[A-Za-z]+=[!-+\--~]+ *(,|$))*$`)

// validate never quotes the URL, which may hold a secret by mistake.
func (o OAuth) validate() error {
	fault := refuseIf(!extensions.MatchString(o.Extensions), "bus.oauth.extensions must look like name=value,name=value")
	if o.TokenFile != "" {
		return cmp.Or(fault, refuseIf(o != OAuth{TokenFile: o.TokenFile, Extensions: o.Extensions},
			"bus.oauth.token_file and the issuer's settings are different ways to get a token; give one"))
	}
	_, isURL := httpURL(o.TokenURL)
	return cmp.Or(fault,
		refuseIf(o.TokenURL == "" || o.ClientID == "" || o.ClientSecret.Reveal() == "",
			"bus.sasl oauthbearer needs bus.oauth.token_url, client_id and client_secret, or else bus.oauth.token_file"),
		refuseIf(!isURL || strings.Contains(o.TokenURL, "@"), "bus.oauth.token_url must look like https://host/path, without a login"))
}
