package service

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

var errNilListener = errors.New("service: listen returned a nil Listener")

// listening is the resource for the listener that listen opens.
func listening(listen func(context.Context) (net.Listener, error)) tenure.Resource[*listener, error] {
	return tenure.New(func(ctx context.Context) (*listener, error) {
		l, err := listen(ctx)
		switch {
		case err != nil:
			return nil, err
		case l == nil:
			return nil, errNilListener
		}
		return &listener{Listener: l}, nil
	}, closeListener)
}

func closeListener(_ context.Context, l *listener) error {
	l.shut()
	return l.unreported
}

// A listener tells when its server has begun to accept. It is closed once, by the server or by the release.
type listener struct {
	net.Listener
	accepting signal.Signal // fires, with no cause, at the first Accept
	closed    atomic.Bool

	once       sync.Once
	unreported error // of a close by the release; set in once
}

func (l *listener) Accept() (net.Conn, error) {
	if !l.accepting.Fired() {
		l.accepting.Fire(nil)
	}
	c, err := l.Listener.Accept()
	if err != nil && l.closed.Load() {
		// Some listeners have an error of their own for this, which would make a clean stop fail.
		return nil, &net.OpError{Op: "accept", Addr: l.Addr(), Err: net.ErrClosed}
	}
	return c, err
}

// Close is for the server, which gets the error if it is the first to close.
func (l *listener) Close() (err error) {
	l.once.Do(func() { err = l.close() })
	return err
}

// shut is Close for the release. The error is kept for closeListener.
func (l *listener) shut() {
	l.once.Do(func() { l.unreported = outcome.Catch(l.close) })
}

func (l *listener) close() error {
	l.closed.Store(true)
	err := l.Listener.Close()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
