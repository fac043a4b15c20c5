package core

import (
	"context"

	"github.com/tenure/tenure/internal/fault"
)

// Open calls user code that opens something, and sorts out how it ended.
//
// If env can be aborted, open gets a context of its own. An abort cancels it
// only while open is running; otherwise it is cancelled after the release. A
// value that arrives after a request to stop is released.
func Open[A, E any](ctx context.Context, env Env, open func(context.Context) (A, Held, *Failure[E])) (a A, held Held, fail *Failure[E]) {
	own := ctx
	var cancel context.CancelCauseFunc
	var listener *Listener
	if env.abort != nil {
		own, cancel = context.WithCancelCause(ctx)
		listener = new(Listener)
		listener.Listen(env.abort, cancel)
	}
	fault.Guard(func() { a, held, fail = open(own) }, func(abnormal error) {
		if cancel != nil {
			listener.Stop()
			held.Releaser = &cancelAfter{held.Releaser, cancel}
		}
		if stopped := env.Stopped(ctx); fail != nil {
			fail = fail.Classified(ctx, stopped)
		} else if stopped != nil {
			fail = &Failure[E]{Canceled: stopped}
		}
		held, fail = Conclude(ctx, env, held, fail, abnormal)
	})
	return a, held, fail
}

type cancelAfter struct {
	inner  Releaser
	cancel context.CancelCauseFunc
}

func (c *cancelAfter) Release(ctx context.Context, exit Exit) error {
	defer c.cancel(nil)
	return Held{Releaser: c.inner}.Release(ctx, exit)
}

// A Closer is user code that closes an A.
type Closer[A any] interface {
	Close(ctx context.Context, a A, exit error) error
}

// CloseFunc is a Closer made of a function.
type CloseFunc[A any] func(ctx context.Context, a A, exit error) error

// Close calls f.
func (f CloseFunc[A]) Close(ctx context.Context, a A, exit error) error { return f(ctx, a, exit) }

// Opened returns the Held that closes a.
func Opened[A any](a A, closer Closer[A]) Held {
	return Held{Releaser: &opened[A]{value: a, closer: closer}}
}

// opened is the only allocation of a plain use: it is also the close's context.
type opened[A any] struct {
	ctx    Detached
	value  A
	closer Closer[A]
}

func (o *opened[A]) Release(ctx context.Context, exit Exit) error {
	o.ctx.Values = ctx
	return fault.Catch(func() error { return fault.Beyond(o.closer.Close(&o.ctx, o.value, exit.Err), exit.Err) })
}
