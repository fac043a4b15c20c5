package main

import (
	"cmp"
	"context"
	"net"
	"sync"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

// startLicenceServer runs a licence server with limit seats, on a free loopback port.
func startLicenceServer(limit int) tenure.Resource[*licenceServer, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (*licenceServer, error) {
		listener, err := tenure.Hold(ctx, f, tenure.FromCloser(func(context.Context) (*net.TCPListener, error) {
			return net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		}))
		if err != nil {
			return nil, err
		}
		l := newLicenceServer(limit)
		l.dial = func(ctx context.Context) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		}
		_, err = tenure.Hold(ctx, f, service.New(func(ctx context.Context) error { return l.accept(ctx, listener) }, nil))
		return l, err
	})
}

// accept serves each connection until ctx ends.
func (l *licenceServer) accept(ctx context.Context, listener *net.TCPListener) error {
	var serving sync.WaitGroup
	defer serving.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = listener.SetDeadline(time.Now()) }) // interrupts Accept
	for {
		conn, err := listener.Accept()
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		serving.Go(func() { l.serve(ctx, conn) })
	}
}
