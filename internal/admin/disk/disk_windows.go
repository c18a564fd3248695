package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

func available(dir string) (uint64, error) {
	// A network share's path must end in a backslash; any other may.
	name, err := windows.UTF16PtrFromString(dir + `\`)
	if err != nil {
		return 0, err
	}
	var free uint64
	err = windows.GetDiskFreeSpaceEx(name, &free, nil, nil)
	return free, err
}

// Writable finds no fault, since here only writing would tell.
func Writable(string) error { return nil }

// OpenShared relies on a service opening its lock file for itself alone.
func OpenShared(name string) (*os.File, error) {
	f, err := os.Open(name)
	if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return nil, ErrLocked
	}
	return f, err
}
