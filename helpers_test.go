package tenure_test

import (
	"context"
	"errors"
	"runtime"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/tenuretest"
)

type (
	res   = tenure.Resource[int, error]
	probe = tenuretest.Probe
)

var (
	errOpen  = errors.New("open failed")
	errClose = errors.New("close failed")
	errBody  = errors.New("body failed")
	errOther = errors.New("something else failed")
	errDied  = errors.New("connection died")
)

type valueKey struct{}

func tagged(ctx context.Context, tag string) context.Context {
	return context.WithValue(ctx, valueKey{}, tag)
}

// denied is a typed refusal.
type denied struct{ who string }

func (d denied) Error() string { return d.who + " is denied" }

func probes(t *testing.T) (a, b, c *probe) {
	a = tenuretest.NewProbe(t, "a")
	return a, a.Sibling("b"), a.Sibling("c")
}

func nop[A any](context.Context, A) error { return nil }

func echo[A any](_ context.Context, a A) (A, error) { return a, nil }

func goexit(context.Context) error {
	runtime.Goexit()
	return nil
}

// stubborn is a hook that blocks and ignores its context.
func stubborn() (hook tenuretest.Hook, unblock func()) {
	block, unblock := tenuretest.Block()
	return func(ctx context.Context) error { return block(context.WithoutCancel(ctx)) }, unblock
}

func then[A, B, E any](first tenure.Resource[A, E], second tenure.Resource[B, E]) tenure.Resource[B, E] {
	return tenure.Bind(first, func(A) tenure.Resource[B, E] { return second })
}

func open[A any](t *testing.T, r tenure.Resource[A, error]) *tenure.Handle[A] {
	t.Helper()
	h, err := tenure.Open(t.Context(), r)
	require.NoError(t, err)
	return h
}

// once uses r and returns the value that it had.
func once[A any](t *testing.T, r tenure.Resource[A, error]) A {
	t.Helper()
	h := open(t, r)
	require.NoError(t, h.Close())
	return h.Value()
}

func failure[T any](d deferred.Deferred[T]) error {
	_, err := d.Wait()
	return err
}

func pending[T any](d deferred.Deferred[T]) bool {
	synctest.Wait()
	return d.Peek().IsAbsent()
}

func requireAll(t *testing.T, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		require.ErrorIs(t, err, target)
	}
}

func requirePanic(t *testing.T, err error, value any) {
	t.Helper()
	var p *deferred.PanicError
	require.ErrorAs(t, err, &p)
	require.Equal(t, value, p.Value)
	require.Contains(t, string(p.Stack), "panic(")
}

// A caller is a call of Open on a goroutine of its own.
type caller[A any] struct {
	deferred.Deferred[*tenure.Handle[A]]
	cancel context.CancelFunc
}

// call returns once the caller has finished or is blocked.
func call[A any](ctx context.Context, r tenure.Resource[A, error]) caller[A] {
	ctx, cancel := context.WithCancel(ctx)
	d := deferred.Go(ctx, func(ctx context.Context) (*tenure.Handle[A], error) { return tenure.Open(ctx, r) })
	synctest.Wait()
	return caller[A]{d, cancel}
}

func (c caller[A]) blocked() bool { return pending(c.Deferred) }

func (c caller[A]) err() error { return failure(c.Deferred) }

func (c caller[A]) handle(t *testing.T) *tenure.Handle[A] {
	t.Helper()
	h, err := c.Wait()
	require.NoError(t, err)
	return h
}

// finish closes the caller's handle and returns its value.
func (c caller[A]) finish(t *testing.T) A {
	t.Helper()
	h := c.handle(t)
	require.NoError(t, h.Close())
	return h.Value()
}

// giveUp cancels a blocked caller, which must return at once.
func (c caller[A]) giveUp(t *testing.T) {
	t.Helper()
	c.cancel()
	require.False(t, c.blocked())
	require.ErrorIs(t, c.err(), context.Canceled)
}

// A witness is a resource that, like sql.Tx, minds what becomes of its context.
type witness struct {
	ctx, closeCtx context.Context
	errAtClose    error // of ctx
	exit          error
}

func (w *witness) resource() res {
	return tenure.Bracket(func(ctx context.Context) (int, error) {
		w.ctx = ctx
		return 1, nil
	}, func(ctx context.Context, _ int, exit error) error {
		w.closeCtx, w.errAtClose, w.exit = ctx, w.ctx.Err(), exit
		return nil
	})
}
