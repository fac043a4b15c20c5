package core

import (
	"cmp"
	"context"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

// Use acquires n, calls body and releases. It returns either why the
// acquisition failed, or what went wrong after it. A panic in body continues
// after the release. goexitErrors may be nil.
func Use[A, E any](ctx context.Context, n Node[A, E], body func(context.Context, A) error, goexitErrors *outcome.GoexitErrors) (*failure.Of[E], error) {
	env := Env{goexitErrors: goexitErrors}
	a, held, fail := Acquire(ctx, env, n)
	if fail == nil && held.Loss.Fired() {
		_, fail = Conclude[E](ctx, env, held, nil, nil)
	}
	if fail != nil {
		return fail, nil
	}

	var bodyCtx context.Context
	if held.Loss == nil {
		bodyCtx = contexts.Within(ctx, held.ObservedSet())
	} else {
		losable := contexts.New(ctx, held.Loss, held.ObservedSet())
		defer losable.End()
		bodyCtx, held = losable, held.unblocking(ctx)
	}
	returned := false
	defer func() {
		if !returned {
			ReleaseAfterPanic(ctx, held, recover(), goexitErrors)
		}
	}()
	err := body(bodyCtx, a)
	returned = true
	return nil, ReleaseAfter(ctx, held, err, goexitErrors)
}

// unblocking is for a holder of a scope that has a limit. Until the result is released, a Spawn that is waiting
// for a free slot gives up if ctx ends or h is lost.
func (h Held) unblocking(ctx context.Context) Held {
	if !h.Tasks().Limited() {
		return h
	}
	done := h.Tasks().Unblock(ctx, h.Loss)
	return h.And(Held{Releaser: ReleaseFunc(func(context.Context, Exit) error { done(); return nil })})
}

// ReleaseAfter releases after a body that returned err, and returns the error of the use.
func ReleaseAfter(ctx context.Context, held Held, err error, goexitErrors *outcome.GoexitErrors) error {
	if err == nil {
		return held.Release(ctx, exitTo(goexitErrors, nil))
	}
	released := held.releaseOwing(ctx, exitTo(goexitErrors, cmp.Or(outcome.AsExit(err), err)))
	return outcome.Join(outcome.Losses(released), outcome.Join(err, released)) // a loss explains the rest, so it comes first
}

// ReleaseAfterPanic releases after a body that panicked or called Goexit. It runs on top of
// the body's frames, so the panic that it raises again still shows them.
func ReleaseAfterPanic(ctx context.Context, held Held, recovered any, goexitErrors *outcome.GoexitErrors) {
	if recovered != nil {
		defer panic(recovered)
	}
	goexitErrors.Add(held.Release(ctx, exitTo(goexitErrors, outcome.Abnormal(recovered))))
}
