//go:build !linux || 386

package service

import "net"

// bytesTaken returns zero, since only Linux is asked how many bytes a peer has acknowledged.
func bytesTaken(net.Conn) uint64 { return 0 }
