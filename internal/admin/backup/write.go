package backup

import (
	"archive/zip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/admin"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker/nats/embedded"
)

// frozenDir holds the checkpoint's copy while a backup is being written.
const frozenDir = "backup-in-progress"

// ErrDamagedLog marks a backup that is complete, but of a damaged log. It is
// worth keeping: its checkpoint may be the only record of what the log has lost.
var ErrDamagedLog = errors.New("the backup was written, but the embedded broker's log is damaged")

// Folder is an open data folder.
type Folder struct {
	Path   string
	Store  *checkpoint.Store
	Broker *embedded.Server // nil if the broker is an outside one
}

// RemoveLeftovers deletes the checkpoint's copy, which a crash during a backup leaves behind.
func (f Folder) RemoveLeftovers() error { return os.RemoveAll(filepath.Join(f.Path, frozenDir)) }

// Write copies the folder while it may be in use. One call at a time.
func (f Folder) Write(ctx context.Context, w io.Writer) error {
	return f.write(ctx, w, f.Path)
}

// write copies the checkpoint first, so that the copy of the log reaches at least
// as far as the copy of the checkpoint has read. data is the data folder, of which f may be a copy.
func (f Folder) write(ctx context.Context, w io.Writer, data string) (err error) {
	bus := folder.LastBus(data, f.Store.Shards() > 0)
	about, position := About{Taken: time.Now().UTC(), Bus: bus}, f.Store.Cursors()["0"]
	frozen := filepath.Join(f.Path, frozenDir)
	if err := f.RemoveLeftovers(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.RemoveLeftovers()) }()
	if err := f.Store.CopyTo(frozen); err != nil {
		return err
	}
	files, err := os.ReadDir(frozen)
	if err != nil {
		return err
	}
	archive := archiveWriter{zip: zip.NewWriter(w)}
	add := func(name, dir string) error {
		return archive.add(name, func(w io.Writer) error {
			open := func() (io.ReadCloser, error) { return os.Open(filepath.Join(dir, path.Base(name))) }
			return errors.Join(ctx.Err(), copyFile(w, open))
		})
	}
	for _, file := range files {
		if err := add(folder.CheckpointDir+"/"+file.Name(), frozen); err != nil {
			return err
		}
	}
	if folder.Exists(filepath.Join(data, folder.KeyFile)) {
		if err := add(folder.KeyFile, data); err != nil {
			return err
		}
	}
	var streams []embedded.Copied
	if f.Broker != nil {
		err := archive.add(snapshotName, func(w io.Writer) (err error) {
			streams, err = f.Broker.Snapshot(ctx, w)
			return err
		})
		if err != nil {
			return err
		}
	}
	if bus.Kind == folder.Embedded {
		about.checkLog(streams, position)
	}
	if err := archive.add(aboutName, func(w io.Writer) error { return json.NewEncoder(w).Encode(about) }); err != nil {
		return err
	}
	if err := archive.close(); err != nil || about.Damage == "" {
		return err
	}
	return fmt.Errorf("%w: %s", ErrDamagedLog, about.Damage)
}

// checkLog compares what the broker gave with what the checkpoint has read. The
// broker passes over damaged messages without an error, and a checksum of what it
// gave cannot show that.
func (a *About) checkLog(streams []embedded.Copied, position checkpoint.Cursor) {
	var damage []string
	hasInput := !position.Begun
	for _, s := range streams {
		if s.Missing > 0 {
			damage = append(damage, fmt.Sprintf("stream %s lacks %d messages, the first at %d", s.Name, s.Missing, s.FirstMissing))
		}
		if s.Identity != position.Log {
			continue
		}
		if hasInput, a.InputFrom = true, s.First; s.End < position.Next {
			damage = append(damage, fmt.Sprintf("stream %s ends before %d, but the checkpoint has read up to %d", s.Name, s.End, position.Next-1))
		} else if s.First > position.Done() {
			damage = append(damage, fmt.Sprintf("stream %s begins at %d, but the checkpoint must read on at %d", s.Name, s.First, position.Done()))
		} else if s.First > 1 && !s.Expires {
			damage = append(damage, fmt.Sprintf("stream %s lacks all its messages before %d, though it has no retention limit "+
				"(if you purged them, give it one)", s.Name, s.First))
		}
	}
	if !hasInput {
		damage = append(damage, "the input that the checkpoint has read is missing")
	}
	a.Damage = strings.Join(damage, "; ")
}

// Write backs up a data folder, whether or not a service is running on it.
func Write(ctx context.Context, data string, w io.Writer, log *slog.Logger) error {
	if err := folder.Check(data); err != nil {
		return err
	}
	err := writeStopped(ctx, data, data, w, log)
	if errors.Is(err, errReadOnly) {
		err = writeFromCopy(ctx, data, w, log)
	}
	if !errors.Is(err, checkpoint.ErrLocked) {
		return err
	}
	return admin.Ask(ctx, data, admin.Command{Kind: "backup"}, w)
}

var errReadOnly = errors.New("the data folder cannot be written")

// writeStopped opens dir, which is the data folder or a copy of it. If it fails with
// errReadOnly or checkpoint.ErrLocked, it has written nothing to w.
func writeStopped(ctx context.Context, data, dir string, w io.Writer, log *slog.Logger) (err error) {
	f := Folder{Path: dir}
	f.Store, err = checkpoint.Open(filepath.Join(dir, folder.CheckpointDir), checkpoint.Options{Log: log})
	if !errors.Is(err, checkpoint.ErrLocked) && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)) {
		return fmt.Errorf("%w: %w", errReadOnly, err)
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Store.Close()) }()
	if folder.HasBrokerLog(dir) {
		unlock, err := folder.LockBroker(dir)
		if err != nil {
			return err
		}
		defer func() { _ = unlock() }() // It only closes a file.
		if f.Broker, err = embedded.Open(filepath.Join(dir, folder.BrokerDir), log); err != nil {
			return err
		}
		defer f.Broker.Close()
	}
	return f.write(ctx, w, data)
}

// writeFromCopy backs up a folder that may only be read, such as a snapshot or a
// failing disk that the system has made read-only.
func writeFromCopy(ctx context.Context, data string, w io.Writer, log *slog.Logger) error {
	release, err := folder.Share(data)
	if err != nil {
		return err
	}
	defer release()
	scratch, remove, err := folder.Scratch(data, folder.CheckpointDir, folder.BrokerDir)
	if err != nil {
		return err
	}
	defer remove()
	return writeStopped(ctx, data, scratch, w, log)
}

// WriteFile writes a backup to a new file, which appears only once it is whole,
// synced and verified. It appears with ErrDamagedLog too. progress gets the same bytes.
func WriteFile(ctx context.Context, data, file string, progress io.Writer, log *slog.Logger) (About, error) {
	if folder.Exists(file) {
		return About{}, fmt.Errorf("%s exists; a backup never replaces a file", file)
	}
	partial, err := os.CreateTemp(filepath.Dir(file), filepath.Base(file)+".*.partial")
	if err != nil {
		return About{}, err
	}
	defer os.Remove(partial.Name())
	var damage error
	if err = Write(ctx, data, io.MultiWriter(partial, progress), log); errors.Is(err, ErrDamagedLog) {
		damage, err = err, nil
	}
	if err := errors.Join(err, partial.Sync(), partial.Close()); err != nil {
		return About{}, err
	}
	archive, about, err := openVerified(partial.Name(), file)
	if err != nil {
		return about, err
	}
	if err := archive.Close(); err != nil {
		return about, err
	}
	if err := folder.Rename(partial.Name(), file); err != nil {
		return about, err
	}
	return about, damage
}
