package tenure

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
)

var errNilBody = errors.New("tenure: nil body function")

// Use acquires r, calls body and releases, all on the calling goroutine. The
// error holds the refusal, the cancellation, the loss, the error of body and
// every failed release, whichever occurred.
//
// If the value is lost, body's context is cancelled with the loss as its cause.
// If body panics, the panic continues after the releases.
func Use[A any, E error](ctx context.Context, r Resource[A, E], body func(context.Context, A) error) error {
	if body == nil {
		return errNilBody
	}
	return share.Use(ctx, nodeOf(r), body)
}

// UseTyped is [Use] for a body with a result and a refusal of any type. A refusal is in the
// Result, and everything else is the error. Look at the error first: if it is not nil, the
// Result has no value.
func UseTyped[A, B, E any](ctx context.Context, r Resource[A, E], body func(context.Context, A) (B, error)) (Result[B, E], error) {
	if body == nil {
		return Result[B, E]{}, errNilBody
	}
	return useTyped(ctx, nodeOf(r), body, nil)
}

func useTyped[A, B, E any](ctx context.Context, n core.Node[A, E], body func(context.Context, A) (B, error), sink *outcome.Sink) (Result[B, E], error) {
	var b B
	fail, err := core.Use(ctx, n, func(ctx context.Context, a A) (err error) {
		b, err = body(ctx, a)
		return err
	}, sink)
	switch {
	case fail != nil:
		return core.Typed[B](fail)
	case err != nil:
		return Result[B, E]{}, err
	}
	return Ok[E](b), nil
}

// With is [UseTyped] on a new goroutine.
// The Deferred is determined after the releases. A refusal is in the
// Result; everything else, including a panic in body, is the Deferred's error.
// If that comes after an Await has given up, it is logged too.
func With[A, B, E any](ctx context.Context, r Resource[A, E], body func(context.Context, A) (B, error)) Deferred[Result[B, E]] {
	out := new(cell.Cell[Result[B, E]])
	if body == nil {
		out.Fail(errNilBody)
	} else {
		go with(ctx, nodeOf(r), body, out)
	}
	return Deferred[Result[B, E]](out.Ref())
}

func with[A, B, E any](ctx context.Context, n core.Node[A, E], body func(context.Context, A) (B, error), out *cell.Cell[Result[B, E]]) {
	var result Result[B, E]
	sink := new(outcome.Sink)
	outcome.Finally(func() (err error) {
		result, err = useTyped(ctx, n, func(ctx context.Context, a A) (b B, _ error) {
			err := outcome.Catch(func() (err error) {
				b, err = body(ctx, a)
				return err
			})
			return b, err
		}, sink)
		return err
	}, func(err error) {
		err = outcome.Join(err, sink.Close())
		out.Deliver(result, err, func() {
			if !outcome.IsOnlyCancellation(err, outcome.CanceledOrDone(ctx)) {
				outcome.Log(err)
			}
		})
	})
}

// Open acquires r on the calling goroutine, for a lifetime that does not fit a
// function call. The caller must release the handle. After an error nothing is
// held.
func Open[A any, E error](ctx context.Context, r Resource[A, E]) (*Handle[A], error) {
	h, fail := core.OpenHandle(ctx, core.Env{}, nodeOf(r), core.Caller())
	if fail != nil {
		return nil, fail.Fold()
	}
	return (*Handle[A])(h), nil
}
