package tenure

import (
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
)

var errNilBody = errors.New("tenure: nil body function")

// Use acquires r, calls body and releases, all on the calling goroutine. Its error has whatever went wrong: a refusal, a
// cancellation, a loss, the error of body, and every failed release.
//
// If the value is lost, body's context is cancelled with the loss as its cause.
// If body panics, the panic continues after the releases.
func Use[A any, E error](ctx context.Context, r Resource[A, E], body func(context.Context, A) error) error {
	if body == nil {
		return errNilBody
	}
	return share.Use(ctx, nodeOf(r), body)
}

// UseTyped is [Use] for a body with a result, and a refusal of any type. A refusal is in the Result, and everything else
// is the error. Look at the error first. Beside an error, the Result may be a Right with the zero value, which looks like a success.
func UseTyped[A, B, E any](ctx context.Context, r Resource[A, E], body func(context.Context, A) (B, error)) (Result[B, E], error) {
	if body == nil {
		return Result[B, E]{}, errNilBody
	}
	return useTyped(ctx, nodeOf(r), body, nil)
}

func useTyped[A, B, E any](ctx context.Context, n core.Node[A, E], body func(context.Context, A) (B, error), goexitErrors *outcome.GoexitErrors) (Result[B, E], error) {
	var b B
	fail, err := core.Use(ctx, n, func(ctx context.Context, a A) (err error) {
		b, err = body(ctx, a)
		return err
	}, goexitErrors)
	switch {
	case fail != nil:
		return core.Typed[B](fail)
	case err != nil:
		return Result[B, E]{}, err
	}
	return Ok[E](b), nil
}

// With is [UseTyped] on a new goroutine. The Deferred is determined after the releases. A refusal is in the
// Result; everything else, including a panic in body, is the Deferred's error.
//
// An error that comes after an Await has given up is also logged. So is a panic that nobody has read by the time the
// Deferred is garbage collected.
//
// The release starts when body returns. If body returns a Deferred whose work still needs the
// value, use [UseAsync].
func With[A, B, E any](ctx context.Context, r Resource[A, E], body func(context.Context, A) (B, error)) Deferred[Result[B, E]] {
	out := new(cell.Cell[Result[B, E]])
	if body == nil {
		out.Fail(errNilBody)
	} else {
		go with(ctx, nodeOf(r), body, out)
	}
	return Deferred[Result[B, E]](out.Ref())
}

// UseAsync is [With] for a body that starts its work and returns a Deferred, as the body of OCaml's
// with_ does. The release starts when that Deferred is determined, and the Deferred's error is the
// body's error.
//
// The release never starts earlier, even if ctx ends or the value is lost. Both cancel the context
// that body was given, so pass that context to the work.
func UseAsync[A, B, E any](ctx context.Context, r Resource[A, E], body func(context.Context, A) Deferred[B]) Deferred[Result[B, E]] {
	if body == nil {
		return deferred.Failed[Result[B, E]](errNilBody)
	}
	return With(ctx, r, func(ctx context.Context, a A) (B, error) { return body(ctx, a).Wait() })
}

func with[A, B, E any](ctx context.Context, n core.Node[A, E], body func(context.Context, A) (B, error), out *cell.Cell[Result[B, E]]) {
	core.GrowStack()
	var result Result[B, E]
	goexitErrors := new(outcome.GoexitErrors)
	outcome.Finally(func() (err error) {
		result, err = useTyped(ctx, n, func(ctx context.Context, a A) (b B, _ error) {
			err := outcome.Catch(func() (err error) {
				b, err = body(ctx, a)
				return err
			})
			return b, err
		}, goexitErrors)
		return err
	}, func(err error) {
		err = outcome.Join(err, goexitErrors.Close())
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
		return nil, fail.Flatten()
	}
	return (*Handle[A])(h), nil
}

// Generate returns a sequence that holds r for just the length of a loop over it.
// Each loop acquires r and calls produce, which yields elements until it has no
// more or yield returns false; yield does so after a break, a cancellation or a
// loss. r is released however the loop ends, and a panic continues after that.
//
// Elements come with a nil error. If anything fails, the last pair has the error
// that [Use] would return. After a break there is no loop left to take one, so it
// goes to the error handler.
func Generate[A, T any, E error](ctx context.Context, r Resource[A, E], produce func(ctx context.Context, a A, yield func(T) bool) error, opts ...Option) iter.Seq2[T, error] {
	misuse.Require(produce != nil, "tenure.Generate", "nil function")
	operand("tenure.Generate", r)
	handler := surroundingsOf("tenure.Generate", opts).handler
	return func(yield func(T, error) bool) {
		left := false
		err := Use(ctx, r, func(ctx context.Context, a A) error {
			var stopped error
			err := produce(ctx, a, func(element T) bool {
				if !left {
					stopped = outcome.Canceled(ctx)
					left = stopped == nil && !yield(element, nil)
				}
				return !left && stopped == nil
			})
			if stopped == nil || err != nil && errors.Is(err, ctx.Err()) {
				return err
			}
			// The sequence is incomplete, whatever produce says.
			return outcome.Join(cmp.Or(outcome.Losses(context.Cause(ctx)), stopped), err)
		})
		switch {
		case left:
			handler.Report(err)
		case err != nil:
			var zero T
			yield(zero, err)
		}
	}
}
