//go:build unix

package check

import "syscall"

func writable(folder string) error {
	const writeAndSearch = 0o3
	return syscall.Access(folder, writeAndSearch)
}
