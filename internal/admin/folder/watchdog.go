package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/bcestream/internal/retry"
)

// A probe's wait is counted in ticks and not by the clock, so that a process that
// was suspended does not blame the disk.
const (
	tick        = 250 * time.Millisecond
	writeTicks  = 8   // between two probes that also write
	slowTicks   = 20  // until the service is not ready
	giveUpTicks = 240 // until it stops

	probeFile = "PROBE"
)

// Watchdog notices two faults that no write reports. A file that was deleted
// still takes writes, which are gone when the process ends. And a write to a
// hung disk never returns.
type Watchdog struct {
	data  string
	dirs  []string
	files map[string]fs.FileInfo
	tick  time.Duration
}

// NewWatchdog watches a folder that this process has opened.
func NewWatchdog(data string, embedded bool) (w *Watchdog, err error) {
	if data, err = filepath.Abs(data); err != nil {
		return nil, err
	}
	w = &Watchdog{data: data, dirs: []string{CheckpointDir}, files: map[string]fs.FileInfo{}, tick: tick}
	// The lock files stay open, so no new file can take on their identity.
	names := []string{filepath.Join(CheckpointDir, lockFile)}
	if embedded {
		w.dirs = append(w.dirs, BrokerDir)
		names = append(names, filepath.Join(BrokerDir, lockFile), filepath.Join(BrokerDir, "jetstream"))
	}
	for _, name := range names {
		if w.files[name], err = os.Stat(filepath.Join(data, name)); err != nil {
			return nil, err
		}
	}
	return w, nil
}

// InPlace fails if the folder no longer holds the files that were opened.
func (w *Watchdog) InPlace() error {
	for name, opened := range w.files {
		if now, err := os.Stat(filepath.Join(w.data, name)); errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(opened, now) {
			return fmt.Errorf("the data folder was deleted, moved or replaced while in use: %s is gone, so nothing more can be stored. "+
				"Put the folder back, or restore a backup", filepath.Join(w.data, name))
		}
	}
	return nil
}

// Run returns nil when ctx ends, or an error once the folder is gone. It reports a
// write that waits to slow, and after a minute to hung: whatever uses the disk then
// hangs too, so the service cannot stop in the usual way.
func (w *Watchdog) Run(ctx context.Context, slow *retry.Outage, hung func(error)) error {
	for n := 0; retry.Sleep(ctx, w.tick); n++ {
		// On a hung disk this goroutine cannot be waited for.
		answer := make(chan error, 1)
		go func() { answer <- w.probe(n%writeTicks == 0) }()
		if err := w.await(answer, slow, hung); err != nil {
			return err
		}
		slow.Clear()
	}
	return nil
}

func (w *Watchdog) probe(write bool) error {
	err := w.InPlace()
	if err == nil && write {
		for _, dir := range w.dirs {
			// An error is an answer too. The store and the broker report their own.
			_ = WriteSynced(filepath.Join(w.data, dir, probeFile), strings.NewReader("\n"))
		}
	}
	return err
}

// await ignores a request to stop, because stopping would hang on the same disk.
func (w *Watchdog) await(answer <-chan error, slow *retry.Outage, hung func(error)) error {
	for ticks := 1; ticks <= giveUpTicks; ticks++ {
		select {
		case err := <-answer:
			return err
		case <-time.After(w.tick):
		}
		if ticks >= slowTicks {
			slow.Fail(fmt.Errorf("a write to %s has waited %s", w.data, (time.Duration(ticks) * w.tick).Truncate(time.Second)))
		}
	}
	err := fmt.Errorf("the disk does not answer: a write to %s has waited %s; nothing is lost, so repair the disk and start again", w.data, giveUpTicks*w.tick)
	hung(err)
	return err
}
