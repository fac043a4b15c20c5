package service_test

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

func nop[A any](context.Context, A) error { return nil }

func acceptAll(l net.Listener) error {
	for {
		c, err := l.Accept()
		if err != nil {
			return err
		}
		_ = c.Close()
	}
}

func TestStopNeverComesBeforeTheServerAccepts(t *testing.T) {
	for name, patience := range map[string]time.Duration{"released at once": time.Hour, "cancelled while it starts": time.Second} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var ready, stopped atomic.Bool
			l := newPipes()
			r := service.Serve(on(l), func(l net.Listener) error {
				<-time.After(time.Minute)
				ready.Store(true)
				return acceptAll(l)
			}, func(context.Context) error { stopped.Store(ready.Load()); return nil })
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			err := tenure.Use(ctx, r, nop)
			assert.Equal(t, ctx.Err(), err)
			assert.True(t, stopped.Load())
			assert.EqualValues(t, 1, l.closes.Load())
		})
	}
}

func TestTheListenerIsClosedOnceWhoeverClosesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var served net.Listener
		closeIt := func(context.Context) error { return served.Close() }
		for _, stop := range []func(context.Context) error{nil, succeed, closeIt} {
			l := newPipes()
			require.NoError(t, tenure.Use(t.Context(), service.Serve(on(l), func(l net.Listener) error {
				served = l
				return errors.Join(acceptAll(l), l.Close())
			}, stop), func(_ context.Context, addr net.Addr) error {
				assert.Equal(t, l.Addr(), addr)
				return nil
			}))
			assert.EqualValues(t, 1, l.closes.Load())
		}
	})
}

func TestAServerThatReturnsBeforeItAcceptsIsRefused(t *testing.T) {
	for want, err := range map[string]error{"run failed": errRun, "service: serve returned before it had begun to accept": nil} {
		l := newPipes()
		result, failed := tenure.UseTyped(t.Context(), service.Serve(on(l), func(net.Listener) error { return err }, tenuretest.Panic("stopped")),
			func(context.Context, net.Addr) (int, error) { return 0, nil })
		require.NoError(t, failed)
		require.EqualError(t, result.MustLeft(), want)
		assert.EqualValues(t, 1, l.closes.Load())
	}

	panicking := service.Serve(on(newPipes()), func(net.Listener) error { panic("no routes") }, nil)
	recovered := tenure.Recover(panicking, func(error) tenure.Resource[net.Addr, error] { return service.Serve(on(newPipes()), acceptAll, nil) })
	require.ErrorAs(t, tenure.Use(t.Context(), recovered, nop), new(*deferred.PanicError))
	assert.ErrorContains(t, tenure.Use(t.Context(), service.Serve(on(nil), acceptAll, nil), nop), "nil Listener")
}

func TestAServerThatReturnsWhileItIsHeldIsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newPipes()
		time.AfterFunc(time.Second, func() { _ = l.Close() })
		err := runFor(t, tenure.Ignore(service.Serve(on(l), acceptAll, nil)))
		require.ErrorIs(t, err, tenure.ErrLost)
		assert.ErrorIs(t, err, errPipesClosed)
	})
}

// stubborn is a listener whose Close works, but fails.
type stubborn struct{ *pipes }

var errClose = errors.New("close failed")

func (s stubborn) Close() error { return errors.Join(s.pipes.Close(), errClose) }

func TestTheFailuresOfStopServeAndTheListenerAreEachReportedOnce(t *testing.T) {
	r := service.Serve(on(stubborn{newPipes()}), func(l net.Listener) error {
		_ = acceptAll(l)
		return errors.Join(errRun, l.Close())
	}, tenuretest.Fail(errStop))
	assert.EqualError(t, tenure.Use(t.Context(), r, nop), "stop failed\nrun failed\nclose failed")
}

func TestAnOverrunClosesTheListenerUnderAStopThatWaitsForServe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		served := make(chan struct{})
		r := service.Serve(on(newPipes()), func(l net.Listener) error {
			defer close(served)
			return acceptAll(l)
		}, func(context.Context) error { <-served; return nil })
		require.ErrorContains(t, runFor(t, tenure.Ignore(r)), "serve_test.go")
		<-served
	})
}
