package tenure

import (
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/tenure/tenure/internal/outcome"
)

// Generate returns a sequence that holds r for just the length of a loop over it.
// Each loop acquires r and calls produce, which yields elements until it has no
// more or yield returns false; yield does so after a break, a cancellation or a
// loss. r is released however the loop ends, and a panic continues after that.
//
// Elements come with a nil error. If anything fails, the last pair has the error
// that [Use] would return. After a break there is no loop left to take one, so it
// goes to the error handler.
func Generate[A, T any, E error](ctx context.Context, r Resource[A, E], produce func(ctx context.Context, a A, yield func(T) bool) error, opts ...Option) iter.Seq2[T, error] {
	outcome.Require(produce != nil, "tenure.Generate", "nil function")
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
