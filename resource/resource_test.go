package resource_test

import (
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/resource"
	"github.com/tenure/tenure/tenuretest"
)

type acquired = resource.Result[*resource.Handle[int], error]

var errClose, errOther = errors.New("close failed"), errors.New("something else failed")

func nop(context.Context, int) error { return nil }

func TestAHandleReleasesOnceAndRepeatsTheOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		calls, gate := 0, make(chan struct{})
		h := resource.NewHandle(7, func(_ context.Context, exit error) error {
			calls++
			assert.Same(t, errOther, exit)
			<-gate
			return errClose
		})
		assert.Equal(t, 7, h.Value())
		assert.Nil(t, h.Lost())
		require.NoError(t, h.Err())

		go func() { assert.Same(t, errClose, h.CloseWith(t.Context(), errOther)) }()
		synctest.Wait()
		again := h.Release(t.Context())
		assert.True(t, again.Peek().IsAbsent())
		close(gate)
		_, err := again.Wait()
		assert.Same(t, errClose, err)
		assert.Same(t, errClose, h.Close())
		assert.Equal(t, 1, calls)
	})
}

func TestACloseThatExitsStillHasAnOutcome(t *testing.T) {
	logged := testkit.Logged(t)
	h := resource.NewHandle(1, func(context.Context, error) error { runtime.Goexit(); return nil })
	require.True(t, testkit.Exits(func() { _ = h.Close() }))
	require.ErrorIs(t, h.Close(), deferred.ErrGoexit)
	assert.ErrorIs(t, logged.Err(), deferred.ErrGoexit)
}

func TestAFailedReleaseThatAwaitGaveUpOnIsLogged(t *testing.T) {
	logged, gate := testkit.Logged(t), make(chan struct{})
	d := resource.NewHandle(1, func(context.Context, error) error { <-gate; return errClose }).Release(t.Context())
	_, err := d.Await(testkit.Dead())
	require.ErrorIs(t, err, context.Canceled)
	close(gate)
	<-d.Done()
	assert.ErrorIs(t, logged.Err(), errClose)
}

func TestAValueThatArrivesAfterItsCallerGaveUpIsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logged, p, gate := testkit.Logged(t), tenuretest.NewProbe(t, "a"), make(chan struct{})
		p.OnOpen(func(context.Context) error { <-gate; return nil })
		p.OnClose(tenuretest.Fail(errClose))
		ctx, cancel := context.WithCancel(t.Context())
		d := p.Resource().Acquire(ctx)
		synctest.Wait()
		cancel()
		_, err := d.Await(ctx)
		require.ErrorIs(t, err, context.Canceled)

		close(gate)
		synctest.Wait()
		assert.Equal(t, []string{"open a 1", "close a 1"}, p.Events())
		assert.ErrorIs(t, logged.Err(), errClose)
	})
}

// tripwire is a context that is cancelled just after one of the looks at it.
type tripwire struct {
	context.Context
	looks int
	trip  func()
}

func (c *tripwire) Err() error {
	err := c.Context.Err()
	if c.looks--; c.looks == 0 {
		c.trip()
	}
	return err
}

func TestAcquireAndAwaitCannotLeakWhereverTheCancellationFalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		for looks := 1; ; looks++ {
			ctx, cancel := context.WithCancel(t.Context())
			left := make(chan struct{})
			result, err := p.Resource().Acquire(&tripwire{ctx, looks, func() { cancel(); <-left }}).Await(ctx)
			close(left)
			synctest.Wait()
			if err == nil {
				require.NoError(t, result.MustRight().Close())
				require.Greater(t, looks, 2)
				cancel()
				return
			}
			require.ErrorIs(t, err, context.Canceled)
			require.Zero(t, p.Held(), "cancelled after look %d", looks)
		}
	})
}

func TestDefineSortsOutWhatAcquireReturns(t *testing.T) {
	p := tenuretest.NewProbe(t, "a")
	with := func(acquire func(context.Context) (acquired, error)) (resource.Result[int, error], error) {
		return tenure.With(t.Context(), resource.Define(acquire), func(_ context.Context, n int) (int, error) { return n, nil }).Wait()
	}

	result, err := with(func(ctx context.Context) (acquired, error) { return resource.AcquireSync(ctx, p.Resource()) })
	require.NoError(t, err)
	assert.Equal(t, 1, result.MustRight())

	result, err = with(func(ctx context.Context) (acquired, error) {
		return resource.AcquireSync(ctx, tenure.Fail[int](errOther))
	})
	require.NoError(t, err)
	assert.Same(t, errOther, result.MustLeft())

	_, err = with(func(ctx context.Context) (acquired, error) {
		result, _ := resource.AcquireSync(ctx, p.Resource())
		return result, errOther
	})
	require.ErrorIs(t, err, errOther)
	assert.Zero(t, p.Held(), "a handle that comes with an error is released")

	_, err = with(func(context.Context) (acquired, error) { return acquired{}, nil })
	require.ErrorContains(t, err, "nil Handle")
	_, err = with(func(context.Context) (acquired, error) { panic("boom") })
	assert.ErrorContains(t, err, "panic: boom")
}

func TestALeakIsReportedWithItsPlace(t *testing.T) {
	leaks := make(chan runtime.Frame, 16)
	stop := resource.ReportLeaks(func(at runtime.Frame) { leaks <- at })
	defer stop()
	r := tenure.Return[error](1)
	for _, leak := range []func() int{
		//tenurevet:ignore the leak is what is tested
		func() int { _, _ = tenure.Open(t.Context(), r); return line() },
		//tenurevet:ignore the leak is what is tested
		func() int { _, _ = r.Acquire(t.Context()).Wait(); return line() },
		//tenurevet:ignore the leak is what is tested
		func() int { _, _ = resource.AcquireSync(t.Context(), r); return line() },
	} {
		released, err := tenure.Open(t.Context(), r)
		require.NoError(t, err)
		require.NoError(t, released.Close())

		want := leak()
		for len(leaks) == 0 {
			runtime.GC()
		}
		at := <-leaks
		assert.Equal(t, "resource_test.go", filepath.Base(at.File))
		assert.Equal(t, want, at.Line)
	}
}

func line() int {
	_, _, n, _ := runtime.Caller(1)
	return n
}

func TestMisuseNamesItsCause(t *testing.T) {
	var zero resource.Resource[int, error]
	_, err := zero.Acquire(t.Context()).Wait()
	require.ErrorContains(t, err, "zero Resource")
	require.ErrorContains(t, tenure.Use(t.Context(), zero, nop), "zero Resource")
	assert.PanicsWithValue(t, "resource.Define: nil function", func() { resource.Define[int, error](nil) })
	assert.PanicsWithValue(t, "resource.NewHandle: nil function", func() { resource.NewHandle(1, nil) })
	assert.PanicsWithValue(t, "resource.ReportLeaks: nil function", func() { resource.ReportLeaks(nil) })
}
