//go:build !386

package service

import (
	"encoding/binary"
	"net"
	"syscall"
	"unsafe"
)

// bytesTaken returns how many bytes the peer of c has acknowledged, or zero if that cannot be told.
func bytesTaken(c net.Conn) uint64 {
	// The offset of tcpi_bytes_acked in struct tcp_info. The syscall.TCPInfo of package syscall ends before it.
	const bytesAcked = 120
	var info [bytesAcked + 8]byte
	size := uint32(len(info))
	_ = control(c, func(fd uintptr) { // after any failure, info is still zero
		_, _, _ = syscall.Syscall6(syscall.SYS_GETSOCKOPT, fd, syscall.IPPROTO_TCP, syscall.TCP_INFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return binary.NativeEndian.Uint64(info[bytesAcked:])
}
