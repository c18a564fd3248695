//go:build unix

package folder

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/bcestream/internal/retry"
)

func TestTheWatchdogGivesUpOnAHungDisk(t *testing.T) {
	data := t.TempDir()
	dir := filepath.Join(data, CheckpointDir)
	// Opening a pipe that nobody reads waits for ever, as a hung disk does.
	probe := filepath.Join(dir, probeFile)
	if err := errors.Join(os.Mkdir(dir, 0o700), os.WriteFile(filepath.Join(dir, lockFile), nil, 0o600), syscall.Mkfifo(probe, 0o600)); err != nil {
		t.Fatal(err)
	}
	w, err := NewWatchdog(data, false)
	if err != nil {
		t.Fatal(err)
	}
	w.tick = time.Millisecond
	slow := retry.New(slog.New(slog.DiscardHandler), "slow")
	var hung error
	err = w.Run(t.Context(), slow, func(err error) { hung = err })
	if !strings.Contains(fmt.Sprint(hung), "the disk does not answer") || !errors.Is(err, hung) || slow.Problem() == "" {
		t.Errorf("%v and %v, and the problem is %q", err, hung, slow.Problem())
	}
}
