package tenure

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/outcome"
)

var errNoFrameToRefuse = errors.New("tenure.TypedFrame.Refuse: the TypedFrame does not come from DoTyped")

// A TypedFrame is the [Frame] of a function given to [DoTyped], whose refusal is an E.
type TypedFrame[E any] struct{ *Frame }

// DoTyped is [Do] with a refusal of any type. f acquires resources that have the same type of
// refusal with [HoldTyped], and refuses by itself with [TypedFrame.Refuse].
//
// If f returns the error of Refuse, or one that HoldTyped gave for a refusal, that is the refusal.
// It may be wrapped with %w; the wrapper's text is dropped. An error that is joined to it is reported
// beside it. Any other error is an error and no refusal, even one from Hold(ctx, frame.Frame, r), which
// is the way to hold a resource such as [New] makes.
func DoTyped[A, E any](f func(context.Context, *TypedFrame[E]) (A, error)) Resource[A, E] {
	outcome.Require(f != nil, "tenure.DoTyped", "nil function")
	return do(func(ctx context.Context, frame *Frame) (A, error) {
		return f(ctx, &TypedFrame[E]{frame})
	}, outcome.Unfold[E])
}

// HoldTyped is [Hold] inside [DoTyped]. If r refuses, the error stands for that refusal:
// return it to pass the refusal on, or look at it with [AsRefusal].
func HoldTyped[A, E any](ctx context.Context, f *TypedFrame[E], r Resource[A, E]) (a A, _ error) {
	if f == nil {
		return a, errNoFrame
	}
	a, fail, err := hold(ctx, f.Frame, r)
	if fail != nil && len(fail.Refusals) > 0 {
		return a, outcome.Carry(&f.relay, fail)
	}
	return a, err
}

// Refuse returns an error that stands for the refusal e. It has no effect until the function
// that was given f returns it. To the function of another [DoTyped] it is an ordinary error.
func (f *TypedFrame[E]) Refuse(e E) error {
	if f == nil || f.Frame == nil {
		return errNoFrameToRefuse
	}
	return outcome.Carry(&f.relay, outcome.Refused(e))
}
