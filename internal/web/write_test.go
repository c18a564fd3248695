package web

import (
	"errors"
	"net"
	"net/http/httptest"
	"testing"

	"example.com/bcestream/config"
)

func TestWhoMayReadAndWriteOffLoopback(t *testing.T) {
	w := config.NewSecret("w")
	if _, err := newGuard(config.HTTP{Open: true, Write: true}, net.IPv4zero); !errors.Is(err, ErrSettings) {
		t.Errorf("anyone may write: %v", err)
	}
	for _, c := range []struct {
		cfg           config.HTTP
		authorization string
		reads, writes bool
	}{
		{config.HTTP{Write: true, WriteToken: w}, "", false, false},
		{config.HTTP{Write: true, WriteToken: w}, "Bearer w", true, true},
		{config.HTTP{Write: true, WriteToken: w, Open: true}, "", true, false},
		{config.HTTP{WriteToken: w}, "Bearer w", true, false},
		{config.HTTP{Token: w}, "", false, false},
	} {
		g, err := newGuard(c.cfg, net.IPv4zero)
		must(t, err)
		request := httptest.NewRequest("POST", "http://line.example/api/events", nil)
		request.Header.Set("Authorization", c.authorization)
		if read, write := g.check(request), g.checkWrite(request); (read == nil) != c.reads || (write == nil) != c.writes {
			t.Errorf("%+v: reading: %v; writing: %v", c, read, write)
		}
	}
}
