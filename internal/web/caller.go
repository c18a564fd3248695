package web

import (
	"net"
	"net/http"
)

// checkCaller refuses a request whose caller has closed its connection.
//
// A caller that gives up sends its message again, perhaps to another instance, and goes
// on. The request that it left behind may be read much later, as by an instance that was
// frozen. Stored then, it would follow messages that were sent after it: a scan would
// join the next lot. Package net/http notices the close too, but only some time after
// the handler has the body, so the handler must look for itself.
func (q *request) checkCaller() error {
	local, _ := q.ctx.Value(http.LocalAddrContextKey).(socketAddr)
	if local.socket == nil || !hasHungUp(q.ctx, local.socket) {
		return nil
	}
	q.log.Warn("a caller closed its connection before its message was stored, so nothing was; it must wait for the answer",
		"caller", q.r.RemoteAddr)
	return refuse(http.StatusServiceUnavailable, "not_stored", "the connection is closing, so nothing was stored; "+
		"send the message again, and keep the connection open until the answer")
}

// socketListener lets a handler reach its socket, which TLS and the limit on connections
// both hide. Both pass the local address on, so the socket travels inside that address.
type socketListener struct{ *net.TCPListener }

type socketConn struct{ *net.TCPConn }

type socketAddr struct {
	net.Addr
	socket *net.TCPConn
}

func (l socketListener) Accept() (net.Conn, error) {
	socket, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return socketConn{socket}, nil
}

func (c socketConn) LocalAddr() net.Addr { return socketAddr{c.TCPConn.LocalAddr(), c.TCPConn} }
