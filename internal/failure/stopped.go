package failure

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/outcome"
)

// BecauseOf is for a combinator that stopped the acquisition below it, for a reason
// of its own such as a timeout or a loss. Its caller did not ask for that, so to the
// caller it is an error and not a cancellation. f and reason may be nil.
func (f *Of[E]) BecauseOf(reason error) *Of[E] {
	if f == nil || reason == nil || !errors.Is(f.Canceled, reason) {
		return f
	}
	if !outcome.IsLoss(reason) {
		reason = f.Canceled // with whatever the open added to it
	}
	return f.Uncanceled().With(&Of[E]{Err: reason})
}

// AfterStop classifies what an open reported, given why it was told to stop, or nil if it
// was not. An open that then returns ctx.Err() has not refused. If nobody told it
// to stop, a cancellation from inside it is a real failure.
func (f *Of[E]) AfterStop(ctx context.Context, stopped error) *Of[E] {
	if stopped == nil {
		return f.BecauseOf(f.Canceled)
	}
	out := &Of[E]{Canceled: stopped, Fatal: f.Fatal, WrappedExits: f.WrappedExits, source: f.source}
	if errors.Is(f.Canceled, stopped) {
		out.Canceled = f.Canceled
	}
	for _, e := range f.Refusals {
		if err, ok := any(*e).(error); ok && outcome.IsOnlyCancellation(err, stopped) {
			out.addCancellation(ctx, err, stopped)
		} else {
			out.Refusals = append(out.Refusals, e)
		}
	}
	if !errors.Is(f.Err, outcome.ErrLost) && outcome.IsOnlyCancellation(f.Err, stopped) {
		out.addCancellation(ctx, f.Err, stopped)
	} else {
		out.Err = f.Err
	}
	return out
}

// addCancellation keeps what is of use in err, which an open returned because it was stopped.
func (f *Of[E]) addCancellation(ctx context.Context, err, stopped error) {
	timedOut := errors.Is(stopped, context.DeadlineExceeded) && !errors.Is(err, context.Canceled)
	switch {
	case errors.Is(err, stopped): // it says the same, and perhaps where
		f.Canceled = err
	case errors.Is(stopped, err): // it adds nothing
	case ctx.Err() != nil, timedOut:
		// The caller may look for a client's own type of error. In other cases err is left out: it could
		// make a loss or a timeout match context.Canceled, although the caller never cancelled.
		f.Canceled = outcome.Join(f.Canceled, outcome.Interrupted(err))
	}
}
