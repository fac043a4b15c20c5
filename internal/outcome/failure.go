package outcome

import (
	"errors"
	"slices"
)

// A Failure is why an acquisition failed, sorted by what a combinator may do
// about it. Waiters share one, so it is never changed once it is returned.
type Failure[E any] struct {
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
	// Paused is set if the failure is that of a key in a pause.
	Paused Paused
}

// errUnexplained keeps an empty Failure, which would be a bug, from reading as success.
var errUnexplained = errors.New("tenure: the acquisition did not finish")

// Refused returns the Failure for one refusal.
func Refused[E any](e E) *Failure[E] { return &Failure[E]{Refusals: []*E{&e}} }

// Faulted returns the Failure for a panic or misuse.
func Faulted[E any](err error) *Failure[E] { return &Failure[E]{Fault: err} }

// FailedRelease returns the Failure for the error of a release.
func FailedRelease[E any](err error) *Failure[E] {
	return &Failure[E]{Err: Losses(err), Fault: Failures(err), WrappedExits: only(err, wrappedExit)}
}

// Errored returns the Failure for an error that user code did not report as a refusal.
func Errored[E any](err error) *Failure[E] {
	if isBug(err) {
		return Faulted[E](err)
	}
	return &Failure[E]{Err: err}
}

// OnlyRefused reports whether f holds nothing but refusals.
func (f *Failure[E]) OnlyRefused() bool { return f.Canceled == nil && f.Err == nil && f.Fault == nil }

// OnlyCanceled reports whether f holds nothing but a cancellation.
func (f *Failure[E]) OnlyCanceled() bool {
	return len(f.Refusals) == 0 && f.Err == nil && f.Fault == nil
}

// Retryable reports whether another try may make up for f.
func (f *Failure[E]) Retryable() bool { return f.Canceled == nil && f.Fault == nil && !isBug(f.Exit()) }

// Exit returns what closes are told of f. It is never nil.
func (f *Failure[E]) Exit() error {
	if err := Join(Join(Join(f.refusals(), f.Err), f.Canceled), f.Fault); err != nil {
		return err
	}
	return errUnexplained
}

// Fold returns all of f as one error. It is never nil.
func (f *Failure[E]) Fold() error { return f.Paused.update(Join(f.Exit(), f.WrappedExits)) }

// Unasked returns what f holds besides a cancellation, as one error, or nil.
func (f *Failure[E]) Unasked() error {
	if f.OnlyCanceled() {
		return nil
	}
	return f.Uncanceled().Fold()
}

// Uncanceled returns a copy of f without its cancellation. The wrapped exits quote that, so they go too.
func (f *Failure[E]) Uncanceled() *Failure[E] {
	out := &Failure[E]{Refusals: f.Refusals, Err: f.Err, Fault: f.Fault, Paused: f.Paused}
	if f.Canceled == nil {
		out.WrappedExits = f.WrappedExits
	}
	return out
}

// Add adds other to f, which must not have been returned yet.
func (f *Failure[E]) Add(other *Failure[E]) {
	f.addPaused(other)
	f.Refusals = append(f.Refusals, other.Refusals...)
	f.Err = Join(f.Err, other.Err)
	f.Fault = Join(f.Fault, other.Fault)
	f.WrappedExits = Join(f.WrappedExits, other.WrappedExits)
	if f.Canceled == nil {
		f.Canceled = other.Canceled
	}
}

// With returns the sum of f and other.
func (f *Failure[E]) With(other *Failure[E]) *Failure[E] {
	sum := *f
	sum.Refusals = slices.Clip(sum.Refusals)
	sum.Add(other)
	return &sum
}

// Distinct returns f with each refusal once. A shared failure reaches a caller by as many
// routes as lead to it, and their number can double with each layer of sharing.
func (f *Failure[E]) Distinct() *Failure[E] {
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

// MapRefusals returns f with convert applied to each refusal.
func MapRefusals[E, F any](f *Failure[E], convert func(E) F) *Failure[F] {
	out := &Failure[F]{Canceled: f.Canceled, Err: f.Err, Fault: f.Fault, WrappedExits: f.WrappedExits, Paused: f.Paused}
	for _, e := range f.Refusals {
		out.Refusals = append(out.Refusals, new(convert(*e)))
	}
	return out
}

// Retype returns f for another refusal type, its refusals folded into Err.
func Retype[F, E any](f *Failure[E]) *Failure[F] {
	return &Failure[F]{Canceled: f.Canceled, Err: Join(f.refusals(), f.Err), Fault: f.Fault, WrappedExits: f.WrappedExits, Paused: f.Paused}
}
