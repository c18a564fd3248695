package embedded

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nats-io/nats-server/v2/server"

	"example.com/bcestream/internal/admin/disk"
)

// Restore fills dir, which must be empty or missing, from what Snapshot wrote.
// The streams keep their sequences, timestamps and identities. On success all
// is on disk; on failure dir is left missing.
func Restore(dir string, r io.Reader) error {
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("restore the embedded broker: %s is not empty", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("restore the embedded broker: %w", err)
	}
	// One sync at the end, rather than one for each message.
	s, err := start(dir, &server.Options{DontListen: true}, nil)
	if err == nil {
		err = s.load(r)
		s.Close()
	}
	if err == nil {
		err = filepath.WalkDir(dir, syncEntry)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("restore the embedded broker: %w", err), os.RemoveAll(dir))
	}
	return nil
}

func (s *Server) load(r io.Reader) error {
	if first, err := readFrame(r); err != nil || string(first) != magic {
		return errors.Join(errors.New("this is not a snapshot of it, or one from a newer release"), err)
	}
	for {
		settings, err := readFrame(r)
		if err != nil || len(settings) == 0 {
			return err
		}
		var cfg server.StreamConfig
		if err := json.Unmarshal(settings, &cfg); err != nil {
			return fmt.Errorf("a stream's settings are damaged: %w", err)
		}
		stream := frames(r)
		if _, err = s.nats.GlobalAccount().RestoreStreamV2(&cfg, stream); err == nil {
			_, err = io.Copy(io.Discard, stream)
		}
		if err != nil {
			return fmt.Errorf("stream %q: %w", cfg.Name, err)
		}
	}
}

func readFrame(r io.Reader) (data []byte, err error) {
	var size uint32
	if err = binary.Read(r, binary.BigEndian, &size); err == nil {
		if size > maxFrame {
			return nil, errors.New("the snapshot is damaged")
		}
		data = make([]byte, size)
		_, err = io.ReadFull(r, data)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the snapshot is cut short")
	}
	return data, err
}

// frames reads the contents of frames, up to an empty one.
func frames(r io.Reader) io.Reader {
	return &joined{next: func() ([]byte, error) {
		data, err := readFrame(r)
		if len(data) == 0 && err == nil {
			err = io.EOF
		}
		return data, err
	}}
}

func syncEntry(path string, entry fs.DirEntry, err error) error {
	if err != nil {
		return err
	} else if entry.IsDir() {
		return disk.SyncDir(os.Open, path)
	}
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
