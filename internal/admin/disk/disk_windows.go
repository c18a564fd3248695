package disk

import "golang.org/x/sys/windows"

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
