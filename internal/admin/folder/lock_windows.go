package folder

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"

	"example.com/bcestream/checkpoint"
)

// openShared relies on a service opening its lock file for itself alone.
func openShared(name string) (*os.File, error) {
	f, err := os.Open(name)
	if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return nil, checkpoint.ErrLocked
	}
	return f, err
}
