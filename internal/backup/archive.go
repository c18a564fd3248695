// Package backup copies a data folder into one checksummed file, and back.
//
// A backup is a zip file. It holds the checkpoint's files under checkpoint/, the
// embedded broker's streams as broker.snapshot if there is such a broker, and
// last a SHA256SUMS file that names every other.
package backup

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// The folders inside a data folder.
const (
	CheckpointDir = "checkpoint"
	BrokerDir     = "broker"
)

const (
	snapshotName = "broker.snapshot"
	sumsName     = "SHA256SUMS"
	maxSumsBytes = 64 << 20
)

// archiveWriter writes the entries of a backup and sums them.
type archiveWriter struct {
	zip  *zip.Writer
	sums bytes.Buffer
}

// add stores an entry as it is: both kinds are compressed already.
func (a *archiveWriter) add(name string, write func(io.Writer) error) error {
	entry, err := a.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store})
	if err != nil {
		return err
	}
	sum := sha256.New()
	if err := write(io.MultiWriter(entry, sum)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	fmt.Fprintf(&a.sums, "%x  %s\n", sum.Sum(nil), name)
	return nil
}

func (a *archiveWriter) close() error {
	entry, err := a.zip.Create(sumsName)
	if err != nil {
		return err
	}
	if _, err := a.sums.WriteTo(entry); err != nil {
		return err
	}
	return a.zip.Close()
}

// openVerified opens a backup once every byte of every entry has been checked.
func openVerified(file string) (*zip.ReadCloser, error) {
	archive, err := zip.OpenReader(file)
	if errors.Is(err, zip.ErrFormat) {
		return nil, fmt.Errorf("%s is damaged or no backup: it is not a whole zip file", file)
	} else if err != nil {
		return nil, err
	}
	if err := verify(&archive.Reader); err != nil {
		return nil, errors.Join(fmt.Errorf("%s is damaged or no backup: %w", file, err), archive.Close())
	}
	return archive, nil
}

func verify(archive *zip.Reader) error {
	var found, listed bytes.Buffer
	for _, f := range archive.File {
		var err error
		switch dir, base := path.Split(f.Name); {
		case f.Name == sumsName && f.UncompressedSize64 <= maxSumsBytes:
			err = copyEntry(&listed, f)
		case f.Name == snapshotName, dir == CheckpointDir+"/" && plainName(base):
			sum := sha256.New()
			err = copyEntry(sum, f)
			fmt.Fprintf(&found, "%x  %s\n", sum.Sum(nil), f.Name)
		default:
			err = errors.New("a backup holds no such file")
		}
		if err != nil {
			return fmt.Errorf("%q: %w", f.Name, err)
		}
	}
	if listed.Len() == 0 || !bytes.Equal(found.Bytes(), listed.Bytes()) {
		return fmt.Errorf("its files do not match its %s", sumsName)
	}
	return nil
}

// plainName reports whether a file name stays in its folder on every system.
func plainName(name string) bool {
	return name != "" && name[0] != '.' && !strings.ContainsAny(name, `\:`)
}

func copyEntry(to io.Writer, f *zip.File) error {
	r, err := f.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	_, err = io.Copy(to, r)
	return err
}

// Verify checks a backup against its checksums.
func Verify(file string) error {
	archive, err := openVerified(file)
	if err != nil {
		return err
	}
	return archive.Close()
}
