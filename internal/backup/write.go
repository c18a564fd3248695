package backup

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/broker/nats/embedded"
)

// frozenDir holds the checkpoint's copy while a backup is being written.
const frozenDir = "backup-in-progress"

// Folder is an open data folder.
type Folder struct {
	Path   string
	Store  *checkpoint.Store
	Broker *embedded.Server // nil if the broker is an outside one
}

// write copies the folder while it may be in use. The checkpoint goes first, so
// that the copy of the log reaches at least as far as the checkpoint has read.
// One call at a time.
func (f Folder) write(ctx context.Context, w io.Writer) (err error) {
	frozen := filepath.Join(f.Path, frozenDir)
	if err := os.RemoveAll(frozen); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(frozen)) }()
	if err := f.Store.CopyTo(frozen); err != nil {
		return err
	}
	files, err := os.ReadDir(frozen)
	if err != nil {
		return err
	}
	archive := archiveWriter{zip: zip.NewWriter(w)}
	for _, file := range files {
		err := archive.add(CheckpointDir+"/"+file.Name(), func(w io.Writer) error {
			return errors.Join(ctx.Err(), copyFile(w, filepath.Join(frozen, file.Name())))
		})
		if err != nil {
			return err
		}
	}
	if f.Broker != nil {
		if err := archive.add(snapshotName, func(w io.Writer) error { return f.Broker.Snapshot(ctx, w) }); err != nil {
			return err
		}
	}
	return archive.close()
}

func copyFile(to io.Writer, name string) error {
	f, err := os.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = io.Copy(to, f)
	return err
}

// CheckFolder fails unless data holds a checkpoint.
func CheckFolder(data string) error {
	if !exists(filepath.Join(data, CheckpointDir)) {
		return fmt.Errorf("%s is no data folder: it holds no checkpoint (give the service's folder with --data)", data)
	}
	return nil
}

// Write backs up a data folder, whether or not a service is running on it.
func Write(ctx context.Context, data string, w io.Writer, log *slog.Logger) (err error) {
	if err := CheckFolder(data); err != nil {
		return err
	}
	store, err := checkpoint.Open(filepath.Join(data, CheckpointDir), checkpoint.Options{Log: log})
	if errors.Is(err, checkpoint.ErrLocked) {
		return ask(ctx, data, w)
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()

	folder := Folder{Path: data, Store: store}
	if dir := filepath.Join(data, BrokerDir); exists(dir) {
		if folder.Broker, err = embedded.Open(dir, log); err != nil {
			return err
		}
		defer folder.Broker.Close()
	}
	return folder.write(ctx, w)
}

// WriteFile writes a backup to a new file, which appears only once it is whole,
// synced and verified.
func WriteFile(ctx context.Context, data, file string, log *slog.Logger) error {
	if exists(file) {
		return fmt.Errorf("%s exists; a backup never replaces a file", file)
	}
	partial, err := os.CreateTemp(filepath.Dir(file), filepath.Base(file)+".*.partial")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	if err := errors.Join(Write(ctx, data, partial, log), partial.Sync(), partial.Close()); err != nil {
		return err
	}
	if err := Verify(partial.Name()); err != nil {
		return err
	}
	return rename(partial.Name(), file)
}
