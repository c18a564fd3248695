package export

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestAnExportThatCloseCancelsIsNoError(t *testing.T) {
	var log strings.Builder
	handle := sparingly(slog.New(slog.NewTextHandler(&log, nil)))
	handle(fmt.Errorf("failed to upload metrics: %w", context.Canceled))
	handle(context.DeadlineExceeded)
	if got := log.String(); strings.Contains(got, "canceled") || !strings.Contains(got, "deadline exceeded") {
		t.Errorf("logged %q", got)
	}
}
