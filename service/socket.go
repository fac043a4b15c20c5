package service

import (
	"errors"
	"net"
	"syscall"
)

// isSocket reports whether addr is that of a real socket. Unlike a type, an address shows through a wrapper.
func isSocket(addr net.Addr) bool {
	return addr != nil && (addr.Network() == "tcp" || addr.Network() == "unix")
}

// control calls f with the descriptor of c, unless c is closed or a wrapper hides it.
func control(c net.Conn, f func(fd uintptr)) error {
	socket, ok := c.(syscall.Conn)
	if !ok {
		return errors.ErrUnsupported
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(f)
}

// mayBeOpen is false if c is known to be closed.
func (c *conn) mayBeOpen() bool {
	return !c.cutOff.Load() && !errors.Is(control(c.belowTLS(), func(uintptr) {}), net.ErrClosed)
}
