package core

import (
	"context"

	"github.com/tenure/tenure/internal/fault"
)

// Use acquires n, calls body and releases. It returns either why the
// acquisition failed, or what went wrong after it. A panic in body continues
// after the release. sink may be nil.
func Use[A, E any](ctx context.Context, n Node[A, E], body func(context.Context, A) error, sink *Sink) (*Failure[E], error) {
	env := Env{sink: sink}
	a, held, fail := Acquire(ctx, env, n)
	if fail != nil {
		return fail, nil
	}
	if held.Loss != nil || held.Trail != nil {
		return useWatched[A, E](ctx, env, a, held, body)
	}
	return nil, run(ctx, ctx, a, held, body, sink)
}

func useWatched[A, E any](ctx context.Context, env Env, a A, held Held, body func(context.Context, A) error) (*Failure[E], error) {
	if _, fail := Conclude[E](ctx, env, held, nil, nil); fail != nil {
		return fail, nil
	}
	bodyCtx := Within(ctx, held.Trail)
	if held.Loss != nil {
		var cancel context.CancelCauseFunc
		bodyCtx, cancel = context.WithCancelCause(bodyCtx)
		defer cancel(nil)
		listener := new(Listener)
		listener.Listen(held.Loss, cancel)
		defer listener.Stop()
	}
	return nil, run(ctx, bodyCtx, a, held, body, env.sink)
}

func run[A any](ctx, bodyCtx context.Context, a A, held Held, body func(context.Context, A) error, sink *Sink) error {
	returned := false
	defer func() {
		if !returned {
			Abandon(ctx, held, recover(), sink)
		}
	}()
	err := body(bodyCtx, a)
	returned = true
	if err == nil && held.Loss == nil {
		return held.Release(ctx, Exit{sink: sink})
	}
	return Leave(ctx, held, err, sink)
}

// Leave releases after a body that returned err.
func Leave(ctx context.Context, held Held, err error, sink *Sink) error {
	err = fault.Join(held.Loss.Err(), err)
	return fault.Join(err, held.releaseKeeping(ctx, Exit{Err: err, sink: sink}, err))
}

// Abandon releases after a body that did not return. It runs on top of the
// body's frames, so the panic that it raises again still shows them.
func Abandon(ctx context.Context, held Held, recovered any, sink *Sink) {
	if recovered != nil {
		defer panic(recovered)
	}
	sink.Add(held.End(ctx, Exit{Err: fault.Abnormal(recovered), sink: sink}))
}
