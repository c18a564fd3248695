// Package dropfolder is the transport of bus: file://, a folder in which testers leave
// files. It only ever reads. Package poll decides what to read, and when.
package dropfolder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"example.com/bcestream/config"
	"example.com/bcestream/internal/broker"
	"example.com/bcestream/pipeline"
)

const (
	// MaxFileBytes bounds a file, which is held in memory while its rows are copied.
	MaxFileBytes = 256 << 20
	maxFiles     = 1_000_000
	// answerTime is how long a share may take over one call.
	answerTime = 2 * time.Minute
)

// ErrNoAnswer says that the folder as a whole is out of reach, whichever file was asked for.
var ErrNoAnswer = errors.New("the folder does not answer")

var errReadOnly = errors.New("a folder is only read")

// Transport is a folder. Its Site is a *Folder.
var Transport = broker.Transport{
	Name:       "file",
	CheckTopic: func(string) error { return errReadOnly },
	OpenSite:   func(c config.Bus, _ *slog.Logger) (broker.Site, error) { return Open(c.Folder()), nil },
}

// Folder names its files by their paths below it, with slashes.
type Folder struct {
	root string
	busy chan struct{} // holds a token while a call is under way
}

// Open asks the file system nothing.
func Open(root string) *Folder { return &Folder{root, make(chan struct{}, 1)} }

// Version tells a file's contents apart without reading them. It is zero for a file that is gone.
type Version struct {
	Size, Time int64 // Time is that of the last change, in Unix nanoseconds.
}

func versionOf(info fs.FileInfo) Version { return Version{info.Size(), info.ModTime().UnixNano()} }

// ask stops waiting for a share that hangs. A system call cannot be cancelled, so its
// goroutine is left behind; the token makes sure that there is never more than one.
func ask[T any](ctx context.Context, f *Folder, call func() (T, error)) (none T, _ error) {
	ctx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	select {
	case f.busy <- struct{}{}:
	case <-ctx.Done():
		return none, ErrNoAnswer
	}
	var value T
	done := make(chan error, 1)
	go func() {
		defer func() { <-f.busy }()
		var err error
		value, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, ErrNoAnswer
	}
}

// Changed returns when a name was last added to the folder or removed from it.
func (f *Folder) Changed(ctx context.Context) (time.Time, error) {
	return ask(ctx, f, func() (time.Time, error) {
		info, err := os.Stat(f.root)
		if err != nil {
			return time.Time{}, err
		}
		return info.ModTime(), nil
	})
}

// List returns the names that match a pattern such as */*.csv, in any case. It leaves out
// hidden names and Excel's lock files. A subfolder that cannot be listed gives its
// own name and a slash, for Read to fail on, and holds up no other.
func (f *Folder) List(ctx context.Context, pattern string) ([]string, error) {
	return ask(ctx, f, func() ([]string, error) { return f.list(nil, "", strings.ToLower(pattern)) })
}

func (f *Folder) list(names []string, prefix, pattern string) ([]string, error) {
	dir, err := os.Open(f.path(prefix))
	if err != nil {
		return names, err
	}
	defer dir.Close()
	entries, err := dir.ReadDir(-1)
	level, below, isFolder := strings.Cut(pattern, "/")
	for _, entry := range entries {
		name := entry.Name()
		matches, _ := path.Match(level, strings.ToLower(name))
		switch {
		case !matches || strings.HasPrefix(name, ".") || strings.HasPrefix(name, "~$") || entry.IsDir() != isFolder:
		case !isFolder:
			names = append(names, prefix+name)
		default:
			var unlisted error
			if names, unlisted = f.list(names, prefix+name+"/", below); unlisted != nil {
				names = append(names, prefix+name+"/")
			}
		}
		if len(names) > maxFiles {
			return names, fmt.Errorf("%s has more than %d matching files; move old ones away", f.root, maxFiles)
		}
	}
	return names, err
}

func (f *Folder) path(name string) string { return filepath.Join(f.root, filepath.FromSlash(name)) }

// Versions returns one for each name. That of a file which cannot be asked is no
// file's own, so that Read is tried and says why.
func (f *Folder) Versions(ctx context.Context, names []string) ([]Version, error) {
	return ask(ctx, f, func() ([]Version, error) {
		versions := make([]Version, len(names))
		for i, name := range names {
			if info, err := os.Stat(f.path(name)); err == nil {
				versions[i] = versionOf(info)
			} else if !errors.Is(err, fs.ErrNotExist) {
				versions[i].Size = -1
			}
		}
		return versions, nil
	})
}

// Content is what a file held, and its version once that had been read.
type Content struct {
	Version
	Data []byte
}

// Read returns the first size bytes of a file, or as many as it has.
func (f *Folder) Read(ctx context.Context, name string, size int64) (Content, error) {
	return ask(ctx, f, func() (c Content, _ error) {
		switch info, err := os.Stat(f.path(name)); {
		case err != nil:
			return c, err
		case !info.Mode().IsRegular(): // Opening a pipe would wait for a writer.
			return c, errors.New("it is no file, or a folder that cannot be listed")
		case size > MaxFileBytes:
			return c, fmt.Errorf("it has more than %d MiB; have the tester begin a new file sooner, and give this one to streamer send", MaxFileBytes>>20)
		}
		file, err := os.Open(f.path(name))
		if err != nil {
			return c, err
		}
		defer file.Close()
		if c.Data, err = io.ReadAll(io.LimitReader(file, size)); err != nil {
			return c, err
		}
		info, err := file.Stat()
		if err == nil {
			c.Version = versionOf(info)
		}
		return c, err
	})
}

// CheckBridge implements broker.Site.
func (f *Folder) CheckBridge(ctx context.Context, c config.Bridge) ([]pipeline.Source, []broker.Finding, error) {
	names, err := f.List(ctx, c.Topic)
	if err != nil {
		return nil, broker.Found(broker.Problem, "check that the share is mounted, and that this user may read it", "cannot list the folder: %v", err), nil
	}
	return nil, broker.Found(broker.OK, "", "can list %s: %d files match %s, and a new bridge takes them all", f.root, len(names), c.Topic), nil
}

// CheckOutput implements broker.Site.
func (*Folder) CheckOutput(context.Context, config.Output) ([]broker.Finding, error) {
	return nil, errReadOnly
}

// Send implements broker.Site.
func (*Folder) Send(context.Context, []broker.SiteMessage) error { return errReadOnly }

// Close implements broker.Site.
func (*Folder) Close() error { return nil }
