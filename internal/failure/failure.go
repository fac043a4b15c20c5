// Package failure classifies why an acquisition failed, and says when another try is worth making.
//
// An [Of] keeps the parts of a failure apart: refused, cancelled, retryable and fatal. Its [Of.RetryHint]
// says when to try again. User code sees a failure flattened into one error. If that code returns the error,
// [Shown] restores the parts and the hint.
package failure

import (
	"errors"
	"slices"

	"github.com/tenure/tenure/internal/outcome"
)

// Of is the failure of an acquisition whose refusals have the type E. Its parts are kept apart by what a combinator
// may do about each. Waiters share one, so it is never changed once it is returned.
type Of[E any] struct {
	// Refusals are the opens that said no. Only parallel ones make several.
	Refusals []*E
	// Canceled is set when the caller, or a combinator above, asked to stop.
	// Whoever asked knows already, and may drop it.
	Canceled error
	// Err is something that another try could mend: a timeout, a loss, a full table.
	Err error
	// Fatal must reach someone whatever happens next: a panic, misuse, a failed
	// release.
	Fatal error
	// WrappedExits come from closes that were told of this failure and returned it with text added.
	WrappedExits error

	source source
}

// Any is a failure whose type of refusal is not known.
type Any interface {
	OnlyCanceled() bool
	Reportable() error
	Flatten() error
	RetryHint() RetryHint
	Plain() *Plain
	SplitFatal() (rest, fatal error)
}

// None is the type of refusal of a [Plain] failure.
type None struct{}

// A Plain failure has no refusal, and so fits an acquisition of any type.
type Plain = Of[None]

// Plain returns f with its refusals as errors.
func (f *Of[E]) Plain() *Plain { return Retype[None](f) }

// errUnexplained keeps an empty failure, which would be a bug, from reading as success.
var errUnexplained = errors.New("tenure: the acquisition did not finish")

// Refused returns the failure for one refusal.
func Refused[E any](e E) *Of[E] { return &Of[E]{Refusals: []*E{&e}} }

// Fatal returns the failure for a panic or misuse.
func Fatal[E any](err error) *Of[E] { return &Of[E]{Fatal: err} }

// FailedRelease returns the failure for the error of a release.
func FailedRelease[E any](err error) *Of[E] {
	return &Of[E]{Err: outcome.Losses(err), Fatal: outcome.Failures(err), WrappedExits: outcome.WrappedExits(err)}
}

// Errored returns the failure for an error that user code did not report as a refusal.
func Errored[E any](err error) *Of[E] {
	if outcome.IsBug(err) {
		return Fatal[E](err)
	}
	return &Of[E]{Err: err}
}

// OnlyRefused reports whether f holds nothing but refusals.
func (f *Of[E]) OnlyRefused() bool { return f.Canceled == nil && f.Err == nil && f.Fatal == nil }

// OnlyCanceled reports whether f holds nothing but a cancellation.
func (f *Of[E]) OnlyCanceled() bool {
	return len(f.Refusals) == 0 && f.Err == nil && f.Fatal == nil
}

// Retryable reports whether another try may make up for f.
func (f *Of[E]) Retryable() bool {
	return f.Canceled == nil && f.Fatal == nil && !outcome.IsBug(f.Exit())
}

// Exit returns what closes are told of f. It is never nil.
func (f *Of[E]) Exit() error {
	if err := outcome.Join(outcome.Join(f.reasons(), f.Canceled), f.Fatal); err != nil {
		return err
	}
	return errUnexplained
}

// Flatten returns all of f as one error, for user code. It is never nil. It may call a clock.
func (f *Of[E]) Flatten() error { return f.source.restate(outcome.Join(f.Exit(), f.WrappedExits)) }

// Reportable returns what f holds besides a cancellation, as one error, or nil. Unlike Flatten, it adds no RetryAfter.
func (f *Of[E]) Reportable() error {
	if f.OnlyCanceled() {
		return nil
	}
	rest := f.Uncanceled()
	return outcome.Join(rest.Exit(), rest.WrappedExits)
}

// SplitFatal is Reportable in two parts: what must reach someone whatever happens next, and the rest.
func (f *Of[E]) SplitFatal() (rest, fatal error) {
	if outcome.IsBug(f.reasons()) { // an open has returned the panic of a resource that it used
		return nil, f.Reportable()
	}
	harmless := f.Uncanceled()
	harmless.Fatal = nil
	return harmless.Reportable(), f.Fatal
}

// Uncanceled returns a copy of f without its cancellation. The wrapped exits quote that, so they go too.
func (f *Of[E]) Uncanceled() *Of[E] {
	out := &Of[E]{Refusals: f.Refusals, Err: f.Err, Fatal: f.Fatal, source: f.source}
	if f.Canceled == nil {
		out.WrappedExits = f.WrappedExits
	}
	return out
}

// Add adds other to f, which must not have been returned yet. It calls no user code.
func (f *Of[E]) Add(other *Of[E]) { f.add(other, both) }

// AddAlternative is Add for the failure of an alternative, such as another racer: the success of either would have done.
func (f *Of[E]) AddAlternative(other *Of[E]) { f.add(other, either) }

func (f *Of[E]) add(other *Of[E], combine func(a, b RetryHint) RetryHint) {
	f.source = f.sourceWith(other, combine)
	f.Refusals = append(f.Refusals, other.Refusals...)
	f.Err = outcome.Join(f.Err, other.Err)
	f.Fatal = outcome.Join(f.Fatal, other.Fatal)
	f.WrappedExits = outcome.Join(f.WrappedExits, other.WrappedExits)
	if f.Canceled == nil {
		f.Canceled = other.Canceled
	}
}

// With returns the sum of f and other.
func (f *Of[E]) With(other *Of[E]) *Of[E] {
	sum := *f
	sum.Refusals = slices.Clip(sum.Refusals)
	sum.Add(other)
	return &sum
}

// Distinct returns f with each refusal once. A shared failure reaches a caller by as many
// routes as lead to it, and their number can double with each layer of sharing.
func (f *Of[E]) Distinct() *Of[E] {
	if len(f.Refusals) < 2 {
		return f
	}
	out, seen := *f, map[*E]bool{}
	out.Refusals = slices.DeleteFunc(slices.Clone(f.Refusals), func(e *E) bool {
		again := seen[e]
		seen[e] = true
		return again
	})
	return &out
}

// MapRefusals returns f with the user's function applied to each refusal.
func MapRefusals[E, F any](f *Of[E], convert func(E) F) *Of[F] {
	out := mapRefusals(f, convert)
	if f.source.hint != nil {
		out.source = f.source.reworded(f.reasons(), out.reasons())
	}
	return out
}

func mapRefusals[E, F any](f *Of[E], convert func(E) F) *Of[F] {
	out := &Of[F]{Canceled: f.Canceled, Err: f.Err, Fatal: f.Fatal, WrappedExits: f.WrappedExits, source: f.source}
	for _, e := range f.Refusals {
		out.Refusals = append(out.Refusals, new(convert(*e)))
	}
	return out
}

// Retype returns f for another refusal type, with its refusals moved into Err.
func Retype[F, E any](f *Of[E]) *Of[F] {
	return &Of[F]{Canceled: f.Canceled, Err: f.reasons(), Fatal: f.Fatal, WrappedExits: f.WrappedExits, source: f.source}
}

// Refusal returns the refusals of f, of which there is at least one, as one E:
// all of them if E can hold a joined error, and else the first.
func (f *Of[E]) Refusal() (e E, whole bool) {
	if len(f.Refusals) == 1 {
		return *f.Refusals[0], true
	}
	if all, ok := f.refusals().(E); ok {
		return all, true
	}
	return *f.Refusals[0], false
}

func (f *Of[E]) refusals() (err error) {
	for _, e := range f.Refusals {
		err = outcome.Join(err, outcome.AsError(*e))
	}
	return err
}

// reasons returns the parts of f that may ask for a pause.
func (f *Of[E]) reasons() error { return outcome.Join(f.refusals(), f.Err) }
