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
	"slices"
	"strings"
	"time"

	"example.com/bcestream/checkpoint"
	"example.com/bcestream/internal/admin/disk"
	"example.com/bcestream/internal/admin/folder"
	"example.com/bcestream/internal/broker/nats/embedded"
	"example.com/bcestream/internal/lot"
)

// RestoreOptions are the choices of whoever restores.
type RestoreOptions struct {
	// Force moves a checkpoint that the folder holds aside.
	Force bool
	// NothingSince says that the line has not run since the backup, so that nothing is
	// lost by going back to it. Otherwise a rewound folder must be recovered before it is used.
	NothingSince bool
	// Progress gets the bytes of each file as it is unpacked. It must not be nil.
	Progress io.Writer
}

// Restored tells what Restore did.
type Restored struct {
	About
	// Aside is where the folder's former checkpoint now lies, if it had one.
	Aside string
	// KeyAside is where the folder's former signing key now lies, if the backup holds another.
	KeyAside string
	// KeptBroker is true if the folder had an embedded broker's log. It may hold
	// events that no backup has, so it stays.
	KeptBroker bool
	// Rewound is true if the embedded broker's input and output came from the backup.
	Rewound bool
	// OpenLots counts the lots that had not ended.
	OpenLots int
}

// When says when the backup was taken, to follow "a backup".
func (a About) When() string {
	if a.Taken.IsZero() {
		return "that does not record its time"
	}
	return "taken at " + a.Taken.Format(time.RFC3339)
}

// Restore puts a backup into a data folder. The file "-" is standard input. Restore changes
// nothing unless the backup is whole, and deletes nothing.
func Restore(ctx context.Context, file, data string, o RestoreOptions, log *slog.Logger) (result Restored, err error) {
	isNew := !folder.Exists(data)
	staging, err := stage(data, o.Force)
	if err != nil {
		return result, err
	}
	defer func() {
		if err = errors.Join(err, os.RemoveAll(staging)); err != nil && isNew {
			_ = os.Remove(data) // This fails unless the folder is still empty.
		}
	}()
	name := file
	if file == "-" {
		// A zip file is read from its end, so the stream is first stored in the data
		// folder, whose disk must hold it anyway.
		name, file = "standard input", filepath.Join(staging, "backup.zip")
		if err := folder.WriteSynced(file, os.Stdin); err != nil {
			return result, err
		}
	}
	archive, about, err := openVerified(file, name)
	if err != nil {
		return result, err
	}
	defer archive.Close()
	return install(ctx, &archive.Reader, about, staging, o, log)
}

// stage makes a folder to unpack into. It lies inside data, to keep the renames on one disk.
func stage(data string, force bool) (string, error) {
	if err := checkVacant(data, force); err != nil {
		return "", err
	}
	if err := os.MkdirAll(data, 0o750); err != nil {
		return "", err
	}
	if err := removeLeftovers(data); err != nil {
		return "", err
	}
	return os.MkdirTemp(data, stagingPrefix)
}

// install unpacks a verified backup, and moves it from staging into the folder above.
func install(ctx context.Context, archive *zip.Reader, about About, staging string, o RestoreOptions, log *slog.Logger) (result Restored, err error) {
	data := filepath.Dir(staging)
	result = Restored{About: about, KeptBroker: folder.HasBrokerLog(data)}
	result.Rewound = !result.KeptBroker && slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == snapshotName })
	if err := unpack(ctx, archive, staging, result.Rewound, o.Progress); err != nil {
		return result, err
	}
	if result.OpenLots, err = countOpenLots(filepath.Join(staging, folder.CheckpointDir), log); err != nil {
		return result, fmt.Errorf("the backup cannot be used: %w", err)
	}
	if err := checkVacant(data, o.Force); err != nil {
		return result, err
	}

	// The marks go first and the checkpoint last. A crash in between leaves a log
	// without a checkpoint, from which the service can rebuild one.
	if result.Bus.Kind != "" {
		err = folder.RecordBus(data, result.Bus)
	}
	if err == nil && o.NothingSince {
		err = folder.ClearRewound(data) // An earlier restore may have marked it.
	} else if err == nil && result.Rewound {
		err = folder.MarkRewound(data, "the embedded broker's input and output were put back from a backup "+result.When())
	}
	if err == nil {
		result.KeyAside, err = installKey(staging, data)
	}
	if err == nil && result.Rewound {
		_, err = moveAside(data, folder.BrokerDir) // It holds no stream.
	}
	if err == nil {
		result.Aside, err = moveAside(data, folder.CheckpointDir)
	}
	if err == nil && result.Rewound {
		err = folder.Rename(filepath.Join(staging, folder.BrokerDir), filepath.Join(data, folder.BrokerDir))
	}
	if err != nil {
		return result, err
	}
	return result, folder.Rename(filepath.Join(staging, folder.CheckpointDir), filepath.Join(data, folder.CheckpointDir))
}

// installKey prefers the backup's key, which auditors know, to one that the folder may have
// made after a loss. A backup without a key leaves the folder's alone.
func installKey(staging, data string) (aside string, err error) {
	from, to := filepath.Join(staging, folder.KeyFile), filepath.Join(data, folder.KeyFile)
	if !folder.Exists(from) {
		return "", nil
	}
	saved, _ := folder.ReadKey(from) // The next start reports a key that cannot be read.
	if present, err := folder.ReadKey(to); err == nil && (saved == nil || present.Equal(saved)) {
		return "", nil
	}
	if aside, err = moveAside(data, folder.KeyFile); err != nil {
		return "", err
	}
	return aside, folder.Rename(from, to)
}

// moveAside renames a file or folder of data, if it exists, and returns its new path.
func moveAside(data, dir string) (aside string, err error) {
	if dir = filepath.Join(data, dir); !folder.Exists(dir) {
		return "", nil
	}
	aside = dir + ".replaced-" + time.Now().UTC().Format("20060102T150405.000Z")
	return aside, folder.Rename(dir, aside)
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

func checkVacant(data string, force bool) error {
	release, err := folder.Share(data)
	if errors.Is(err, checkpoint.ErrLocked) {
		return fmt.Errorf("a service is running on %s; stop it first", data)
	} else if err != nil {
		return err
	}
	if release(); force || !folder.Exists(filepath.Join(data, folder.CheckpointDir)) {
		return nil
	}
	return fmt.Errorf("%s already holds a checkpoint; use another folder, or add --force to move that one aside", data)
}

func unpack(ctx context.Context, archive *zip.Reader, staging string, withBroker bool, progress io.Writer) error {
	dir := filepath.Join(staging, folder.CheckpointDir)
	if err := os.Mkdir(dir, 0o750); err != nil {
		return err
	}
	for _, f := range archive.File {
		name, err := filepath.Join(staging, filepath.FromSlash(f.Name)), ctx.Err()
		switch {
		case err != nil || f.Name == sumsName || f.Name == aboutName:
		case folder.Exists(name):
			err = fmt.Errorf("the backup holds %q twice", f.Name)
		case f.Name == folder.KeyFile:
			err = read(f.Open, func(r io.Reader) error { return folder.WriteKey(name, r) })
		case f.Name != snapshotName:
			err = read(f.Open, func(r io.Reader) error { return folder.WriteSynced(name, io.TeeReader(r, progress)) })
		case withBroker:
			err = read(f.Open, func(r io.Reader) error {
				return embedded.Restore(filepath.Join(staging, folder.BrokerDir), io.TeeReader(r, progress))
			})
		}
		if err != nil {
			return err
		}
	}
	return disk.SyncDir(os.Open, dir)
}

// countOpenLots opens the checkpoint, and so refuses one from a newer release.
func countOpenLots(dir string, log *slog.Logger) (int, error) {
	store, err := checkpoint.Open(dir, checkpoint.Options{Log: log})
	if err != nil {
		return 0, err
	}
	counts := store.Counts()
	return counts[lot.Waiting] + counts[lot.Testing] + counts[lot.Grading], store.Close()
}
