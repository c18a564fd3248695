package telemetry

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodOfWarningsIsCutShortAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		telemetry, limit := Telemetry{Config: Config{Log: slog.New(slog.NewTextHandler(&out, nil))}}, newRateLimit()
		for range 25 {
			telemetry.warn(t.Context(), limit, "flood")
		}
		time.Sleep(time.Second) // on the test's own clock
		telemetry.warn(t.Context(), limit, "later")
		if got := out.String(); strings.Count(got, "flood") != 10 || !strings.HasSuffix(got, "later warnings_not_logged=15\n") {
			t.Error(got)
		}
	})
}
