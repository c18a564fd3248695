package checkpoint

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FormatVersion is the version of the stored format that this release writes.
const FormatVersion = 1

// The version stands in a plain file, so that a newer store is refused before
// Pebble has touched it. The file is written last when a store is created: if
// it is there, a missing database is damage and not a first start.
const (
	formatFile = "FORMAT"
	formatText = "bce-streamer checkpoint %d\n"
)

// checkFormat reports whether dir holds a store, and fails on one that this
// release cannot read.
func checkFormat(files vfs.FS, dir string) (exists bool, err error) {
	f, err := files.Open(files.PathJoin(dir, formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, 128))
	if err != nil {
		return false, err
	}
	var version int
	if _, err := fmt.Sscanf(string(text), formatText, &version); err != nil || version < 1 {
		return false, corrupt(fmt.Errorf("its %s file reads %q", formatFile, text))
	}
	return true, checkVersion(version)
}

func checkVersion(version int) error {
	if version > FormatVersion {
		return fmt.Errorf("it has format %d, from a newer release, and this release reads up to %d; "+
			"nothing was changed, so run the newer release", version, FormatVersion)
	}
	return nil
}

func writeFormat(files vfs.FS, dir string) error {
	name := files.PathJoin(dir, formatFile)
	f, err := files.Create(name+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, formatText, FormatVersion)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := files.Rename(name+".new", name); err != nil {
		return err
	}
	return syncDir(files, dir)
}

// makeDir creates dir so that it and the folders above it survive a power cut.
func makeDir(files vfs.FS, dir string) error {
	if _, err := files.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := files.PathDir(dir)
	if parent != dir {
		if err := makeDir(files, parent); err != nil {
			return err
		}
	}
	if err := files.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return syncDir(files, parent)
}

func syncDir(files vfs.FS, dir string) error {
	d, err := files.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
