// Package folder knows the data folder as a whole: what lies where, who holds it,
// which bus it belongs to, and whether its disk still answers.
package folder

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/admin/disk"
)

// The folders inside a data folder.
const (
	CheckpointDir = "checkpoint"
	BrokerDir     = "broker"
)

// lockFile is in each of them, and is locked by the process that uses it.
const lockFile = "LOCK"

// ShardName names the shard that reads a partition for a "bridge" or an "output". The
// name is stored. A shard of the input has its partition's number for a name.
func ShardName(kind, name string, partition int) string {
	return fmt.Sprintf("%s/%s/%d", kind, name, partition)
}

// Exists reports false only if there is certainly no such file.
func Exists(name string) bool {
	_, err := os.Lstat(name)
	return !errors.Is(err, fs.ErrNotExist)
}

// Check fails unless data holds a checkpoint.
func Check(data string) error {
	if !Exists(filepath.Join(data, CheckpointDir)) {
		return fmt.Errorf("%s is no data folder: it holds no checkpoint (give the service's folder with --data)", data)
	}
	return nil
}

// HasBrokerLog reports whether an embedded broker has stored any stream in data.
func HasBrokerLog(data string) bool {
	streams, err := os.ReadDir(filepath.Join(data, BrokerDir, "jetstream", "$G", "streams"))
	return len(streams) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist)
}

// LockBroker creates the embedded broker's folder if need be, and locks it. The
// checkpoint's lock is not enough: once checkpoint/ is moved or deleted, a second
// process would get a new one, and two brokers would write to the same files.
func LockBroker(data string) (unlock func() error, err error) {
	dir := filepath.Join(data, BrokerDir)
	if err = os.MkdirAll(dir, 0o700); err == nil {
		unlock, err = checkpoint.Lock(dir)
	}
	if err != nil {
		return nil, fmt.Errorf("the embedded broker's log in %s: %w", dir, err)
	}
	return unlock, nil
}

// Share keeps any service from starting on data until release is called, and needs
// no right to write. It fails with checkpoint.ErrLocked if a process holds the folder.
// The process that holds the folder must never call Share: closing a file drops a process's lock on it.
func Share(data string) (release func(), err error) {
	var held []*os.File
	release = func() {
		for _, f := range held {
			_ = f.Close()
		}
	}
	for _, dir := range []string{CheckpointDir, BrokerDir} {
		f, err := disk.OpenShared(filepath.Join(data, dir, lockFile))
		if err == nil {
			held = append(held, f)
		} else if !errors.Is(err, fs.ErrNotExist) {
			release()
			return nil, err
		}
	}
	return release, nil
}

// Scratch copies some folders of data, which the caller holds by Share, into a
// temporary data folder. Opening a store or a broker writes to it, so the copy is
// how a command reads a folder that it may not change.
func Scratch(data string, dirs ...string) (scratch string, remove func(), err error) {
	if scratch, err = os.MkdirTemp("", "streamer-copy-"); err != nil {
		return "", nil, err
	}
	remove = func() { _ = os.RemoveAll(scratch) }
	for _, dir := range dirs {
		if from := filepath.Join(data, dir); Exists(from) {
			if err := os.CopyFS(filepath.Join(scratch, dir), withoutLock{os.DirFS(from)}); err != nil {
				remove()
				return "", nil, fmt.Errorf("cannot copy %s to %s (TMPDIR names another place): %w", from, os.TempDir(), err)
			}
		}
	}
	return scratch, remove, nil
}

// withoutLock hides the lock file, because copying it would drop the lock.
type withoutLock struct{ fs.FS }

func (w withoutLock) ReadDir(name string) (kept []fs.DirEntry, err error) {
	entries, err := fs.ReadDir(w.FS, name)
	for _, entry := range entries {
		if name != "." || entry.Name() != lockFile {
			kept = append(kept, entry)
		}
	}
	return kept, err
}

// Size adds up the files below dir whose names match a pattern.
func Size(dir, pattern string) (size uint64) {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return nil // What cannot be read counts as empty.
		}
		matches, _ := filepath.Match(pattern, entry.Name())
		if info, err := entry.Info(); matches && err == nil {
			size += uint64(info.Size())
		}
		return nil
	})
	return size
}

// Rename moves a file or folder so that the move survives a power cut.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return disk.SyncDir(os.Open, filepath.Dir(to))
}

// WriteSynced creates or overwrites a file, and returns once it is on disk.
func WriteSynced(name string, content io.Reader) error { return writeSynced(name, groupReads, content) }

const groupReads, ownerOnly fs.FileMode = 0o640, 0o600

func writeSynced(name string, mode fs.FileMode, content io.Reader) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, content)
	return errors.Join(err, f.Sync(), f.Close())
}

// replaceFile leaves either the old content or the new after a crash.
func replaceFile(name string, mode fs.FileMode, content []byte) error {
	if err := writeSynced(name+".new", mode, bytes.NewReader(content)); err != nil {
		return err
	}
	return Rename(name+".new", name)
}

// RoomToOpen fails while opening the store would fill the disk: Pebble first
// rewrites its write-ahead logs as tables. A disk that cannot be measured passes.
func RoomToOpen(data string) error {
	const openingMargin = 8 << 20 // for a new manifest and the first writes
	needed := Size(filepath.Join(data, CheckpointDir), "*.log") + openingMargin
	if free, err := disk.Free(data); err == nil && free < needed {
		return fmt.Errorf("the disk of %s is full: %d MB are free, and opening it needs %d MB", data, free>>20, needed>>20+1)
	}
	return nil
}
