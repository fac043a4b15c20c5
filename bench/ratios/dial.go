package main

import (
	"context"
	"net"
	"sync"

	"golang.org/x/sync/singleflight"

	"github.com/tenure/tenure"
)

// listen returns the address of a server on loopback that hangs up on everyone.
func (s *sheet) listen() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	var accepting sync.WaitGroup
	accepting.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			must(conn.Close())
		}
	})
	s.cleanups = append(s.cleanups, func() { must(listener.Close()); accepting.Wait() })
	return listener.Addr().String()
}

// hangUp resets the connection. After an ordinary close its port would stay taken for a minute,
// and the ports would run out.
func hangUp(_ context.Context, conn net.Conn) error {
	must(conn.(*net.TCPConn).SetLinger(0))
	return conn.Close()
}

// coldKeyWithDial is coldKey with the cheapest real open, a TCP dial on loopback.
func coldKeyWithDial(s *sheet) {
	s.usesUpContexts = true
	addr := s.listen()
	connect := func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", addr) }
	use := func(context.Context, net.Conn) error { return nil }
	socket := tenure.New(connect, hangUp)
	memo := tenure.Memo(func(string) tenure.Resource[net.Conn, error] { return socket }, tenure.WithScope(s.owner()))

	var group singleflight.Group
	s.against("singleflight.DoChan", 2, func(n int) {
		for i := range n {
			must(tenure.Use(s.requests[i], memo(keys[i%keyCount]), use))
		}
	}, func(n int) {
		for i := range n {
			open := func() (any, error) { return connect(s.requests[i]) }
			select {
			case result := <-group.DoChan(keys[i%keyCount], open):
				must(result.Err)
				must(use(s.requests[i], result.Val.(net.Conn)))
				must(hangUp(s.requests[i], result.Val.(net.Conn)))
			case <-s.requests[i].Done():
			}
		}
	})
}
