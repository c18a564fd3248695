package config

import (
	"strings"
	"testing"
)

func TestWritingNeedsATokenOfItsOwn(t *testing.T) {
	r, w := NewSecret("r"), NewSecret("w")
	for _, c := range []struct {
		http HTTP
		want string
	}{
		{HTTP{Addr: "127.0.0.1:1", Write: true}, ""},
		{HTTP{Addr: "127.0.0.1:1", Write: true, Token: r}, "only reads"},
		{HTTP{Addr: ":1", Write: true, Open: true}, "set http.write_token"},
		{HTTP{Addr: ":1", Write: true, Token: r}, "set http.write_token"},
		{HTTP{Addr: ":1", Write: true, Token: r, WriteToken: NewSecret("r")}, "the same"},
		{HTTP{Addr: ":1", Write: true, WriteToken: w}, ""},
		{HTTP{Addr: ":1", Write: true, Token: r, WriteToken: w}, ""},
	} {
		if err := c.http.validate(); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v, want %q", c.http, err, c.want)
		}
	}
}
