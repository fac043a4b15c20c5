package failure

import (
	"slices"

	"github.com/tenure/tenure/internal/outcome"
)

// A source gives the [RetryHint] of a failure that a table or a Retry has seen. The hint cannot be kept in the error,
// because callers compare a remembered error with ==. With the zero source, the hint is read from the errors.
type source struct {
	hint func() RetryHint // it calls clocks and other user code
	// notInError is set if the errors may not ask for the pause that the hint has, so that Flatten must add a RetryAfter.
	// That is so for a typed refusal, which cannot be wrapped.
	notInError bool
}

// retryHintOf returns what err asks for. It calls user code.
func retryHintOf(err error) RetryHint {
	pause, asked := outcome.AskedPause(err)
	return RetryHint{Remaining: pause, Asked: asked}
}

// RetryHint says when to try again, as of now. It calls user code.
func (f *Of[E]) RetryHint() RetryHint {
	if f.source.hint == nil {
		return retryHintOf(f.reasons())
	}
	return f.source.hint()
}

// sourceWith returns the source for the sum of f and other. It calls no user code, since callers hold locks.
func (f *Of[E]) sourceWith(other *Of[E], combine func(a, b RetryHint) RetryHint) source {
	switch {
	case f.OnlyCanceled():
		return other.source
	case other.OnlyCanceled(), f.source.hint == nil && other.source.hint == nil:
		return f.source
	}
	first := *f // which is about to change
	return source{func() RetryHint { return combine(first.RetryHint(), other.RetryHint()) }, f.source.notInError || other.source.notInError}
}

// restate returns err, asking for what is left of the pause if it does not do that by itself.
func (h source) restate(err error) error {
	if !h.notInError {
		return err
	}
	if a := h.hint(); a.Asked {
		return outcome.Restated(err, a.Remaining)
	}
	return err
}

// reworded returns h after user code was given one error and has returned another. If the returned error asks for a
// different pause, or for none, that overrides h.
func (h source) reworded(given, returned error) source {
	now := retryHintOf(returned)
	if now == retryHintOf(given) {
		return h
	}
	return source{hint: func() RetryHint {
		a := h.hint()
		a.Asked = now.Asked
		if now.Asked {
			a.Remaining = now.Remaining
		}
		return a
	}}
}

// WithRetryHint returns f with the given hint, and its errors as they are. It is for the callers
// who have waited for the open that failed.
func (f *Of[E]) WithRetryHint(hint func() RetryHint) *Of[E] {
	out := *f
	out.source.hint = hint
	return &out
}

// ReportedLate returns f, which has been given a hint, for reporting after some time has passed. Its error then asks for what is left of the pause.
func (f *Of[E]) ReportedLate() *Of[E] {
	out := *f
	out.source.notInError = true
	return &out
}

// Remembered is WithRetryHint for a caller who comes during the pause that f began. Each error or refusal
// that asked for that pause now asks for what is left. It calls user code.
func (f *Of[E]) Remembered(hint func() RetryHint) *Of[E] {
	out, now := f.Uncanceled().WithRetryHint(hint), hint()
	if !now.Asked {
		return out
	}
	if outcome.AsksForPause(out.Err) {
		out.Err = outcome.RetryAfter(out.Err, now.Remaining)
	}
	out.Refusals = slices.Clone(out.Refusals)
	for i, refusal := range out.Refusals {
		err := outcome.AsError(*refusal)
		if !outcome.AsksForPause(err) {
			continue
		}
		_, isError := any(*refusal).(error)
		wrapped, fits := outcome.RetryAfter(err, now.Remaining).(E)
		if isError && fits {
			out.Refusals[i] = &wrapped
		} else {
			out.source.notInError = true
		}
	}
	return out
}
