package service

import (
	"cmp"
	"context"
	"errors"
	"net"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
)

var errNeverAccepted = errors.New("service: serve returned before it had begun to accept")

// Serve returns the resource that runs a server, such as gRPC's, on the listener that listen
// opens. Its value is the address of that listener. Serve owns the listener: do not close it elsewhere.
//
// The open calls serve on a goroutine of its own, and returns when that has called Accept. So
// stop is never called before the server has started. If serve returns before that, its error is the
// refusal and stop is not called. If it returns later, while the resource is held, that is a loss.
//
// The release calls stop, unless that is nil, closes the listener if the server has not, and waits for
// serve. It reports their errors as [New] does. It is for stop to wait for the server's handlers.
//
// serve gets a wrapper, and not the very value that listen returned. Serve panics if listen or serve is nil.
func Serve(listen func(context.Context) (net.Listener, error), serve func(net.Listener) error, stop func(context.Context) error) tenure.Resource[net.Addr, error] {
	misuse.Require(listen != nil, "service.Serve", "nil listen function")
	misuse.Require(serve != nil, "service.Serve", "nil serve function")
	if stop == nil {
		stop = func(context.Context) error { return nil }
	}
	return tenure.Bind(listening(listen), func(l *listener) tenure.Resource[net.Addr, error] {
		return serving(l, serve, stop, stop)
	})
}

// serving is the resource that calls serve with l. stopName is what an overrun calls stop.
func serving(l *listener, serve func(net.Listener) error, stop func(context.Context) error, stopName any) tenure.Resource[net.Addr, error] {
	run := func(ctx context.Context) error {
		defer context.AfterFunc(ctx, l.shut)()
		err := serve(l)
		if !l.accepting.Fired() {
			return cmp.Or(err, errNeverAccepted)
		}
		return err
	}
	open := func(ctx context.Context) (net.Addr, core.Held, *failure.Of[error]) {
		addr, s := l.Addr(), &running{run: run, stop: stop, runName: serve, stopName: stopName}
		held := s.start(ctx)
		// A cancellation does not end this wait, since the release would then call stop too early.
		select {
		case <-l.accepting.Done():
		case <-s.loss.Done():
		}
		if l.accepting.Fired() {
			return addr, held, nil
		}
		_ = s.Release(ctx, core.Exit{}) // returns the loss, which is s.err over again
		if fail := failure.Errored[error](s.err); fail.Fatal != nil {
			return core.Fail[net.Addr](fail)
		}
		return core.Fail[net.Addr](failure.Refused(s.err))
	}
	return tenure.Resource[net.Addr, error](core.Wrap(core.Func[net.Addr, error](
		func(ctx context.Context, env core.Env) (net.Addr, core.Held, *failure.Of[error]) {
			return core.Open(ctx, env, open)
		})))
}
