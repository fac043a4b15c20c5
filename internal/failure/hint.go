package failure

import (
	"slices"

	"github.com/tenure/tenure/internal/outcome"
)

// A hint is how a failure gives its [Advice] once a table or a Retry has seen it. It cannot be in the
// error, because callers compare a remembered error with ==. With the zero hint, the errors speak for themselves.
type hint struct {
	advice func() Advice // it calls clocks and other user code
	// unsaid is set if the errors may not ask for the pause that advice does, so that Fold must add it. A
	// typed refusal, for one, has no place for a wrapper.
	unsaid bool
}

// adviceOf returns what err asks for. It calls user code.
func adviceOf(err error) Advice {
	pause, asked := outcome.AskedPause(err)
	return Advice{Left: pause, Asked: asked}
}

// Advice says when to try again, as of now. It calls user code.
func (f *Of[E]) Advice() Advice {
	if f.hint.advice == nil {
		return adviceOf(f.reasons())
	}
	return f.hint.advice()
}

// hintWith returns the hint for the sum of f and other. It calls no user code, since callers hold locks.
func (f *Of[E]) hintWith(other *Of[E], combine func(a, b Advice) Advice) hint {
	switch {
	case f.OnlyCanceled():
		return other.hint
	case other.OnlyCanceled(), f.hint.advice == nil && other.hint.advice == nil:
		return f.hint
	}
	first := *f // which is about to change
	return hint{func() Advice { return combine(first.Advice(), other.Advice()) }, f.hint.unsaid || other.hint.unsaid}
}

// restate returns err, asking for what is left of the pause if it does not do that by itself.
func (h hint) restate(err error) error {
	if !h.unsaid {
		return err
	}
	if a := h.advice(); a.Asked {
		return outcome.Restated(err, a.Left)
	}
	return err
}

// reworded returns h after user code has made the error returned out of given. If that code has asked
// for another pause, or has dropped the request, it has the last word.
func (h hint) reworded(given, returned error) hint {
	now := adviceOf(returned)
	if now == adviceOf(given) {
		return h
	}
	return hint{advice: func() Advice {
		a := h.advice()
		a.Asked = now.Asked
		if now.Asked {
			a.Left = now.Left
		}
		return a
	}}
}

// Advising returns f with the given advice, and its errors as they are. It is for the callers
// who have waited for the open that failed.
func (f *Of[E]) Advising(advice func() Advice) *Of[E] {
	out := *f
	out.hint.advice = advice
	return &out
}

// Delayed returns f, which has been given advice, for reporting after some time has passed. Its error then asks for what is left.
func (f *Of[E]) Delayed() *Of[E] {
	out := *f
	out.hint.unsaid = true
	return &out
}

// Remembered is Advising for a caller who comes during the pause that f began. Each error or refusal
// that asked for that pause now asks for what is left. It calls user code.
func (f *Of[E]) Remembered(advice func() Advice) *Of[E] {
	out, now := f.Uncanceled().Advising(advice), advice()
	if !now.Asked {
		return out
	}
	if outcome.AsksForPause(out.Err) {
		out.Err = outcome.RetryAfter(out.Err, now.Left)
	}
	out.Refusals = slices.Clone(out.Refusals)
	for i, refusal := range out.Refusals {
		err := outcome.AsError(*refusal)
		if !outcome.AsksForPause(err) {
			continue
		}
		_, isError := any(*refusal).(error)
		wrapped, fits := outcome.RetryAfter(err, now.Left).(E)
		if isError && fits {
			out.Refusals[i] = &wrapped
		} else {
			out.hint.unsaid = true
		}
	}
	return out
}
