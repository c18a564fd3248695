//go:build unix

package folder

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"example.com/bcestream/checkpoint"
)

// openShared takes a read lock, which conflicts with the write lock of a service.
func openShared(name string) (*os.File, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	err = unix.FcntlFlock(f.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK})
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		err = checkpoint.ErrLocked
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}
