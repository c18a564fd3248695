package backup

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/broker/nats/embedded"
	"example.com/bcestream/internal/disk"
)

// Restored tells what Restore did with what the folder held.
type Restored struct {
	// Aside is where the folder's former checkpoint now lies, if it had one.
	Aside string
	// KeptBroker is true if the folder had an embedded broker's log. It may hold
	// events that no backup has, so it stays.
	KeptBroker bool
}

// Restore puts a backup into a data folder. It changes nothing unless the backup
// is whole, and deletes nothing: with force, a checkpoint is moved aside.
func Restore(ctx context.Context, file, data string, force bool, log *slog.Logger) (result Restored, err error) {
	archive, err := openVerified(file)
	if err != nil {
		return result, err
	}
	defer archive.Close()
	target, broker := filepath.Join(data, CheckpointDir), filepath.Join(data, BrokerDir)
	if err := checkVacant(target, force); err != nil {
		return result, err
	}

	// Staging inside the folder keeps the renames on one disk.
	if err := os.MkdirAll(data, 0o750); err != nil {
		return result, err
	}
	if err := removeLeftovers(data); err != nil {
		return result, err
	}
	staging, err := os.MkdirTemp(data, stagingPrefix)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(staging)) }()
	result.KeptBroker = exists(broker)
	if err := unpack(ctx, &archive.Reader, staging, !result.KeptBroker, log); err != nil {
		return result, err
	}

	// A crash between these steps leaves a log without a checkpoint, which is sound.
	if err := checkVacant(target, force); err != nil {
		return result, err
	}
	if exists(target) {
		result.Aside = target + ".replaced-" + time.Now().UTC().Format("20060102T150405.000Z")
		if err := rename(target, result.Aside); err != nil {
			return result, err
		}
	}
	if staged := filepath.Join(staging, BrokerDir); exists(staged) {
		if err := rename(staged, broker); err != nil {
			return result, err
		}
	}
	return result, rename(filepath.Join(staging, CheckpointDir), target)
}

const stagingPrefix = "restore-in-progress-"

// removeLeftovers frees the space of restores that were killed.
func removeLeftovers(data string) error {
	entries, err := os.ReadDir(data)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), stagingPrefix) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(data, entry.Name())))
		}
	}
	return err
}

func checkVacant(dir string, force bool) error {
	if !exists(dir) {
		return nil
	}
	unlock, err := checkpoint.Lock(dir)
	if errors.Is(err, checkpoint.ErrLocked) {
		return fmt.Errorf("a service is running on %s; stop it first", filepath.Dir(dir))
	} else if err != nil {
		return err
	}
	if err := unlock(); err != nil || force {
		return err
	}
	return fmt.Errorf("%s already holds a checkpoint; use another folder, or add --force to move that one aside", filepath.Dir(dir))
}

func unpack(ctx context.Context, archive *zip.Reader, staging string, withBroker bool, log *slog.Logger) error {
	dir := filepath.Join(staging, CheckpointDir)
	if err := os.Mkdir(dir, 0o750); err != nil {
		return err
	}
	for _, f := range archive.File {
		err := ctx.Err()
		switch {
		case err != nil || f.Name == sumsName:
		case f.Name != snapshotName:
			err = unpackFile(f, filepath.Join(staging, filepath.FromSlash(f.Name)))
		case withBroker:
			err = unpackBroker(f, filepath.Join(staging, BrokerDir))
		}
		if err != nil {
			return err
		}
	}
	if err := disk.SyncDir(os.Open, dir); err != nil {
		return err
	}
	// Opening it refuses a backup from a newer release.
	store, err := checkpoint.Open(dir, checkpoint.Options{Log: log})
	if err != nil {
		return fmt.Errorf("the backup cannot be used: %w", err)
	}
	return store.Close()
}

func unpackFile(f *zip.File, name string) error {
	out, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
	if err != nil {
		return err
	}
	return errors.Join(copyEntry(out, f), out.Sync(), out.Close())
}

func unpackBroker(f *zip.File, dir string) error {
	r, err := f.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	return embedded.Restore(dir, r)
}

func exists(name string) bool {
	_, err := os.Lstat(name)
	return !errors.Is(err, fs.ErrNotExist)
}

// rename moves a file or folder so that the move survives a power cut.
func rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return disk.SyncDir(os.Open, filepath.Dir(to))
}
