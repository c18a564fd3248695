// Package backup copies a data folder into one checksummed file, and back.
//
// A backup is a zip file. It holds the checkpoint's files and an about.json under
// checkpoint/, the embedded broker's streams as broker.snapshot if there is such a
// broker, the folder's own signing key if it has made one, and last
// a SHA256SUMS file that names every other.
package backup

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
	"time"

	"example.com/bcestream/internal/admin/folder"
)

const (
	snapshotName = "broker.snapshot"
	sumsName     = "SHA256SUMS"
	maxSumsBytes = 64 << 20
	aboutName    = folder.CheckpointDir + "/about.json"
)

// About describes a backup. It is zero in those of the first release.
type About struct {
	Taken time.Time  `json:"taken"`
	Bus   folder.Bus `json:"bus"`
	// InputFrom is the oldest position that the embedded broker's input still had.
	InputFrom uint64 `json:"input_from,omitempty"`
	// Damage says what was missing from the embedded broker's log.
	Damage string `json:"damage,omitempty"`
}

// archiveWriter writes the entries of a backup and sums them.
type archiveWriter struct {
	zip  *zip.Writer
	sums bytes.Buffer
}

// add stores an entry as it is: the large ones are compressed already.
func (a *archiveWriter) add(name string, write func(io.Writer) error) error {
	header := &zip.FileHeader{Name: name, Method: zip.Store}
	header.SetMode(0o600) // for whoever unpacks the signing key by hand
	entry, err := a.zip.CreateHeader(header)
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
// Its errors call the file by the given name.
func openVerified(file, name string) (archive *zip.ReadCloser, about About, err error) {
	archive, err = zip.OpenReader(file)
	if errors.Is(err, zip.ErrFormat) {
		return nil, about, fmt.Errorf("%s is damaged or no backup: it is not a whole zip file", name)
	} else if err != nil {
		return nil, about, err
	}
	if about, err = verify(&archive.Reader); err != nil {
		return nil, about, errors.Join(fmt.Errorf("%s is damaged or no backup: %w", name, err), archive.Close())
	}
	return archive, about, nil
}

// verify checks each entry's name and sum, and returns what the backup says of itself.
func verify(archive *zip.Reader) (about About, err error) {
	var found, listed bytes.Buffer
	for _, f := range archive.File {
		switch dir, base := path.Split(f.Name); {
		case f.Name == sumsName && f.UncompressedSize64 <= maxSumsBytes:
			err = copyFile(&listed, f.Open)
		case f.Name == snapshotName, f.Name == folder.KeyFile, dir == folder.CheckpointDir+"/" && plainName(base):
			sum := sha256.New()
			err = copyFile(sum, f.Open)
			fmt.Fprintf(&found, "%x  %s\n", sum.Sum(nil), f.Name)
		default:
			err = errors.New("a backup holds no such file")
		}
		if err == nil && f.Name == aboutName {
			err = read(f.Open, func(r io.Reader) error { return json.NewDecoder(io.LimitReader(r, maxSumsBytes)).Decode(&about) })
		}
		if err != nil {
			return about, fmt.Errorf("%q: %w", f.Name, err)
		}
	}
	if listed.Len() == 0 || !bytes.Equal(found.Bytes(), listed.Bytes()) {
		return about, fmt.Errorf("its files do not match its %s", sumsName)
	}
	return about, nil
}

// plainName reports whether a file name stays in its folder on every system.
func plainName(name string) bool {
	return name != "" && name[0] != '.' && !strings.ContainsAny(name, `\:`)
}

// read opens a file, hands it to use, and closes it.
func read(open func() (io.ReadCloser, error), use func(io.Reader) error) error {
	r, err := open()
	if err != nil {
		return err
	}
	defer r.Close()
	return use(r)
}

func copyFile(to io.Writer, open func() (io.ReadCloser, error)) error {
	return read(open, func(r io.Reader) error { _, err := io.Copy(to, r); return err })
}
