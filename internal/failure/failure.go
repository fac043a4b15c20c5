// Package failure says why an acquisition failed, and when another try is worth making.
//
// An [Of] keeps the parts of a failure apart, by what a combinator may do about each. Its [Of.Advice]
// says when to try again. User code sees a failure as one error, and a [Relay] recovers the parts
// and the advice when that code returns the error.
package failure

import (
	"errors"
	"slices"

	"github.com/tenure/tenure/internal/outcome"
)

// Of is the failure of an acquisition whose refusals have the type E, classified by what a combinator
// may do about it. Waiters share one, so it is never changed once it is returned.
type Of[E any] struct {
	// Refusals are the opens that said no. Only parallel ones make several.
	Refusals []*E
	// Canceled is set when the caller, or a combinator above, asked to stop.
	// Whoever asked knows already, and may drop it.
	Canceled error
	// Err is something that another try could mend: a timeout, a loss, a full table.
	Err error
	// Fault must reach someone whatever happens next: a panic, misuse, a failed
	// release.
	Fault error
	// WrappedExits come from closes that were told of this failure and returned it with text added.
	WrappedExits error

	hint hint
}

// Any is a failure whose type of refusal is not known.
type Any interface {
	OnlyCanceled() bool
	Unasked() error
	Fold() error
	Advice() Advice
	Plain() *Plain
	SplitFault() (rest, fault error)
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

// Faulted returns the failure for a panic or misuse.
func Faulted[E any](err error) *Of[E] { return &Of[E]{Fault: err} }

// FailedRelease returns the failure for the error of a release.
func FailedRelease[E any](err error) *Of[E] {
	return &Of[E]{Err: outcome.Losses(err), Fault: outcome.Failures(err), WrappedExits: outcome.WrappedExits(err)}
}

// Errored returns the failure for an error that user code did not report as a refusal.
func Errored[E any](err error) *Of[E] {
	if outcome.IsBug(err) {
		return Faulted[E](err)
	}
	return &Of[E]{Err: err}
}

// OnlyRefused reports whether f holds nothing but refusals.
func (f *Of[E]) OnlyRefused() bool { return f.Canceled == nil && f.Err == nil && f.Fault == nil }

// OnlyCanceled reports whether f holds nothing but a cancellation.
func (f *Of[E]) OnlyCanceled() bool {
	return len(f.Refusals) == 0 && f.Err == nil && f.Fault == nil
}

// Retryable reports whether another try may make up for f.
func (f *Of[E]) Retryable() bool {
	return f.Canceled == nil && f.Fault == nil && !outcome.IsBug(f.Exit())
}

// Exit returns what closes are told of f. It is never nil.
func (f *Of[E]) Exit() error {
	if err := outcome.Join(outcome.Join(f.reasons(), f.Canceled), f.Fault); err != nil {
		return err
	}
	return errUnexplained
}

// Fold returns all of f as one error, for user code. It is never nil. It may call a clock.
func (f *Of[E]) Fold() error { return f.hint.restate(outcome.Join(f.Exit(), f.WrappedExits)) }

// Unasked returns what f holds besides a cancellation, as one error, or nil. It is for reports, so it has the errors as they were.
func (f *Of[E]) Unasked() error {
	if f.OnlyCanceled() {
		return nil
	}
	rest := f.Uncanceled()
	return outcome.Join(rest.Exit(), rest.WrappedExits)
}

// SplitFault is Unasked in two parts: what must reach someone whatever happens next, and the rest.
func (f *Of[E]) SplitFault() (rest, fault error) {
	if outcome.IsBug(f.reasons()) { // an open has returned the panic of a resource that it used
		return nil, f.Unasked()
	}
	harmless := f.Uncanceled()
	harmless.Fault = nil
	return harmless.Unasked(), f.Fault
}

// Uncanceled returns a copy of f without its cancellation. The wrapped exits quote that, so they go too.
func (f *Of[E]) Uncanceled() *Of[E] {
	out := &Of[E]{Refusals: f.Refusals, Err: f.Err, Fault: f.Fault, hint: f.hint}
	if f.Canceled == nil {
		out.WrappedExits = f.WrappedExits
	}
	return out
}

// Add adds other to f, which must not have been returned yet. It calls no user code.
func (f *Of[E]) Add(other *Of[E]) { f.add(other, both) }

// AddAlternative is Add for a failure whose success would have done instead of that of f.
func (f *Of[E]) AddAlternative(other *Of[E]) { f.add(other, either) }

func (f *Of[E]) add(other *Of[E], combine func(a, b Advice) Advice) {
	f.hint = f.hintWith(other, combine)
	f.Refusals = append(f.Refusals, other.Refusals...)
	f.Err = outcome.Join(f.Err, other.Err)
	f.Fault = outcome.Join(f.Fault, other.Fault)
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
	if f.hint.advice != nil {
		out.hint = f.hint.reworded(f.reasons(), out.reasons())
	}
	return out
}

func mapRefusals[E, F any](f *Of[E], convert func(E) F) *Of[F] {
	out := &Of[F]{Canceled: f.Canceled, Err: f.Err, Fault: f.Fault, WrappedExits: f.WrappedExits, hint: f.hint}
	for _, e := range f.Refusals {
		out.Refusals = append(out.Refusals, new(convert(*e)))
	}
	return out
}

// Retype returns f for another refusal type, its refusals folded into Err.
func Retype[F, E any](f *Of[E]) *Of[F] {
	return &Of[F]{Canceled: f.Canceled, Err: f.reasons(), Fault: f.Fault, WrappedExits: f.WrappedExits, hint: f.hint}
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
