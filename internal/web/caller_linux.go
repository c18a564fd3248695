package web

import (
	"context"
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// hasHungUp asks the kernel, which knows of a close even behind bytes that are still unread.
func hasHungUp(_ context.Context, socket *net.TCPConn) bool {
	poll := []unix.PollFd{{Events: unix.POLLRDHUP}}
	raw, err := socket.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			poll[0].Fd = int32(fd)
			for again := true; again; {
				_, err := unix.Poll(poll, 0)
				again = errors.Is(err, unix.EINTR)
			}
		})
	}
	return err != nil || poll[0].Revents != 0
}
