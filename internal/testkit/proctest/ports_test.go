package proctest

import (
	"net"
	"runtime"
	"testing"
)

func TestAReservedPortCanBeBoundButNotReservedAgain(t *testing.T) {
	first := FreePorts(2)
	runtime.GC() // which closes a socket that nothing holds
	for port := first; port < first+2; port++ {
		if reserve(port, 1) == nil {
			t.Errorf("port %d was reserved twice", port)
		}
		listener, err := net.Listen("tcp", loopback(port))
		if err != nil {
			t.Fatal(err)
		}
		listener.Close()
	}
}
