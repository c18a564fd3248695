package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestOAuthSettings(t *testing.T) {
	secret := NewSecret("hunter2")
	for want, o := range map[string]OAuth{
		"<nil>":           {TokenURL: "https://a/token", ClientID: "c", ClientSecret: secret, Extensions: "logicalCluster=lkc-1, identityPoolId=pool-2"},
		"give one":        {TokenFile: "f", ClientSecret: secret},
		"without a login": {TokenURL: "https://c:hunter2@a/token", ClientID: "c", ClientSecret: secret},
		"name=value":      {TokenFile: "f", Extensions: "a=b\x01auth=c"},
	} {
		if got := fmt.Sprint(o.validate()); !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
