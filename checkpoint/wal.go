package checkpoint

import (
	"context"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// walFile is the log file that Pebble is writing.
type walFile struct {
	guardedFile
	name    string
	written atomic.Int64
	size    int64 // at least
}

// A sync that lengthens a file has to write the file system's own records too.
// So a small write that reaches the end lays zeros ahead, for the next ones.
const smallWrite = 4 << 10

var zeros [256 << 10]byte

// trackWAL makes a log of the store the one being written.
func trackWAL(name string, guarded guardedFile) vfs.File {
	w := &walFile{guardedFile: guarded, name: name}
	if info, err := guarded.File.Stat(); err == nil {
		w.size = info.Size()
	}
	guarded.store.wal.Store(w)
	return w
}

func (w *walFile) Write(p []byte) (int, error) {
	n, err := w.guardedFile.Write(p)
	if end := w.written.Add(int64(n)); end > w.size && n < smallWrite {
		laid, _ := w.WriteAt(zeros[:min(end, int64(len(zeros)))], end) // Nothing depends on them.
		w.size = end + int64(laid)
	}
	return n, err
}

// Open ends the log that is being written at its present end. Pebble copies it
// whole for a backup, with the zeros or old records that lie ahead. Should the
// writing overtake the copying, those bytes would be a hole among new records, and the backup corrupt.
func (g guardedFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	f, err := g.FS.Open(name, options...)
	if w := g.store.wal.Load(); err == nil && w != nil && w.name == name {
		return shortenedFile{f, io.LimitReader(f, w.written.Load())}, nil
	}
	return f, err
}

type shortenedFile struct {
	vfs.File
	start io.Reader
}

func (f shortenedFile) Read(p []byte) (int, error) { return f.start.Read(p) }

// Opening a store replays its log twice and then flushes it, which is most of the time that a
// restart takes. So a long log is flushed when the work pauses. A shorter one is left,
// since each flush brings the next compaction nearer.
const (
	longWAL   = memTableBytes / 2
	workPause = 100 * time.Millisecond
)

// flushInPauses starts the goroutine that does so. stop returns once that has ended.
func (s *Store) flushInPauses() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	s.pause = time.NewTimer(workPause)
	running.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-s.pause.C:
			}
			if log := s.wal.Load(); log == nil || log.written.Load() <= longWAL {
				continue
			}
			// Without room for a new memtable, AsyncFlush would wait, and keep every commit and Close
			// waiting too. On a full disk there may never be room.
			if m := s.db.Metrics(); m.MemTable.Size >= maxMemTables*memTableBytes || m.Levels[0].Sublevels >= maxSublevels {
				s.pause.Reset(workPause)
			} else {
				_, _ = s.db.AsyncFlush() // A failed write to the log is fatal, and Pebble reports and retries any other.
			}
		}
	})
	return func() { cancel(); running.Wait() }
}
