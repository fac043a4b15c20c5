package service

import (
	"net"
	"reflect"
	"slices"
	"unsafe"
	"weak"
)

// weakConns is a set of connections that does not keep them alive. Nothing tells a server when a
// hijacked connection is closed, so an ordinary set would grow for ever. The zero value is empty.
type weakConns struct {
	conns   []weakConn
	sweepAt int // the length at which add next drops those that have been collected
}

// A weakConn is a weak pointer to a connection whose type is known only at run time.
type weakConn struct {
	address weak.Pointer[byte]
	pointee reflect.Type
}

// add adds c if it is a pointer, as every connection of the standard library is.
func (s *weakConns) add(c net.Conn) {
	v := reflect.ValueOf(c)
	if v.Kind() != reflect.Pointer {
		return
	}
	if len(s.conns) >= s.sweepAt {
		s.conns = slices.DeleteFunc(s.conns, func(w weakConn) bool { return w.address.Value() == nil })
		s.sweepAt = 2 * len(s.conns)
	}
	s.conns = append(s.conns, weakConn{weak.Make((*byte)(v.UnsafePointer())), v.Type().Elem()})
}

// take empties the set, and returns the connections that have not been collected.
func (s *weakConns) take() (alive []net.Conn) {
	for _, w := range s.conns {
		if address := w.address.Value(); address != nil {
			c, _ := reflect.TypeAssert[net.Conn](reflect.NewAt(w.pointee, unsafe.Pointer(address)))
			alive = append(alive, c)
		}
	}
	*s = weakConns{}
	return alive
}
