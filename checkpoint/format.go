package checkpoint

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/bcestream/internal/admin/disk"
)

// FormatVersion is the version of the stored format that this release writes. It
// rises with each new format. Format 2 adds the rules to a shard's cursor, and the
// lots of rules 2. Format 3 adds Cursor.PassedFounding, and the headers and rows of the
// lots of rules 3. All that an earlier format holds is valid in it, so nothing is rewritten.
// It also adds the orders of open tests, which Shard.IndexOpenTests fills, and for new lots a chipIndex by stem.
const FormatVersion = 3

// The version stands in a plain file, so that a newer store is refused before
// Pebble has touched it. The file is written last when a store is created: if
// it is there, a missing database is damage and not a first start.
const (
	formatFile = "FORMAT"
	formatText = "bce-streamer checkpoint %d\n"
)

// checkFormat returns the format of the store in dir, or zero if there is none. It
// fails on one that this release cannot read.
func checkFormat(files vfs.FS, dir string) (version int, err error) {
	f, err := files.Open(files.PathJoin(dir, formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, 128))
	if err != nil {
		return 0, err
	}
	if _, err := fmt.Sscanf(string(text), formatText, &version); err != nil || version < 1 {
		return 0, corrupt(fmt.Errorf("its %s file reads %q", formatFile, text))
	}
	return version, checkVersion(version)
}

func checkVersion(version int) error {
	if version > FormatVersion {
		return fmt.Errorf("it has format %d, from a newer release, and this release reads up to %d; "+
			"nothing was changed, so run the newer release", version, FormatVersion)
	}
	return nil
}

// raiseFormat brings a store of an earlier format to FormatVersion, when it is opened.
// The file is synced first, so that an earlier release refuses the store before anything
// in it has changed. The stored number comes last, so that a crash repeats whatever
// lies between: that is the place for a format's migration.
func (s *Store) raiseFormat(dir string) error {
	if s.meta.Format == FormatVersion {
		return nil
	}
	if err := writeFormat(s.options.FS, dir); err != nil {
		return err
	}
	m := s.meta
	m.Format = FormatVersion
	return s.saveMeta(m)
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
	return disk.SyncDir(files.OpenDir, dir)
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
	return disk.SyncDir(files.OpenDir, parent)
}
