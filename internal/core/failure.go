package core

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tenure/tenure/internal/fault"
)

// A Failure is why an acquisition failed, sorted by what a combinator may do
// about it. Waiters share one, so it is never changed once it is returned.
type Failure[E any] struct {
	// Refusals are what acquires reported. Only parallel ones make several.
	Refusals []E
	// Canceled is set when the caller, or a combinator above, asked to stop.
	// Whoever asked knows already, and may drop it.
	Canceled error
	// Err is a setback that another try could mend: a timeout, a loss, no room.
	Err error
	// Fault must reach someone whatever happens next: a panic, misuse, a failed
	// release.
	Fault error
	// Remarks are this failure in other words, from closes that handed it back.
	Remarks error
}

// Refused returns the Failure for one refusal.
func Refused[E any](e E) *Failure[E] { return &Failure[E]{Refusals: []E{e}} }

// Faulted returns the Failure for a panic or misuse.
func Faulted[E any](err error) *Failure[E] { return &Failure[E]{Fault: err} }

// FailedRelease returns the Failure for the outcome of a release.
func FailedRelease[E any](err error) *Failure[E] {
	losses, remarks, failures := fault.SortRelease(err)
	return &Failure[E]{Err: losses, Fault: failures, Remarks: remarks}
}

// Errored returns the Failure for an error that user code did not report as a
// refusal.
func Errored[E any](err error) *Failure[E] {
	if Fatal(err) {
		return Faulted[E](err)
	}
	return &Failure[E]{Err: err}
}

// Fatal reports whether err holds a failure that points to a bug.
func Fatal(err error) bool {
	return fault.IsAbnormal(err) || errors.Is(err, ErrTooDeep) || errors.Is(err, ErrCycle)
}

// Fail returns f as the results of Node.Acquire.
func Fail[A, E any](f *Failure[E]) (a A, _ Held, _ *Failure[E]) { return a, Held{}, f }

// OnlyRefused reports whether f holds nothing but refusals.
func (f *Failure[E]) OnlyRefused() bool { return f.Canceled == nil && f.Err == nil && f.Fault == nil }

// Fold returns all of f as one error, which is nil only if f is empty.
func (f *Failure[E]) Fold() error { return fault.Join(f.exit(), f.Remarks) }

// exit is what closes are told. With the remarks it would double at each one.
func (f *Failure[E]) exit() error {
	return fault.Join(fault.Join(fault.Join(f.refusals(), f.Err), f.Canceled), f.Fault)
}

// Uncanceled returns a copy of f without its cancellation, or the remarks on that.
func (f *Failure[E]) Uncanceled() *Failure[E] {
	out := &Failure[E]{Refusals: f.Refusals, Err: f.Err, Fault: f.Fault}
	if f.Canceled == nil {
		out.Remarks = f.Remarks
	}
	return out
}

func (f *Failure[E]) refusals() (err error) {
	for _, e := range f.Refusals {
		err = fault.Join(err, asError(e))
	}
	return err
}

func asError[E any](e E) error {
	if err, ok := any(e).(error); ok {
		return err
	}
	return fmt.Errorf("tenure: refused with %v", e)
}

// Refusal returns the refusals of f, of which there is at least one, as one E:
// all of them if E can hold a joined error, and else the first.
func (f *Failure[E]) Refusal() (e E, whole bool) {
	if len(f.Refusals) == 1 {
		return f.Refusals[0], true
	}
	if all, ok := f.refusals().(E); ok {
		return all, true
	}
	return f.Refusals[0], false
}

// Add adds other to f, which must not have been returned yet.
func (f *Failure[E]) Add(other *Failure[E]) {
	f.Refusals = append(f.Refusals, other.Refusals...)
	f.Err = fault.Join(f.Err, other.Err)
	f.Fault = fault.Join(f.Fault, other.Fault)
	f.Remarks = fault.Join(f.Remarks, other.Remarks)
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

// MapRefusals returns f with convert applied to each refusal.
func MapRefusals[E, F any](f *Failure[E], convert func(E) F) *Failure[F] {
	out := &Failure[F]{Canceled: f.Canceled, Err: f.Err, Fault: f.Fault, Remarks: f.Remarks}
	for _, e := range f.Refusals {
		out.Refusals = append(out.Refusals, convert(e))
	}
	return out
}

// Retype returns f for another refusal type, its refusals folded into Err.
func Retype[F, E any](f *Failure[E]) *Failure[F] {
	return &Failure[F]{Canceled: f.Canceled, Err: fault.Join(f.refusals(), f.Err), Fault: f.Fault, Remarks: f.Remarks}
}

// Classified sorts what user code reported, now that we know whether it was
// told to stop. An open that returns ctx.Err() has not refused, and a
// cancellation that nobody above asked for is news to them.
func (f *Failure[E]) Classified(ctx context.Context, stopped error) *Failure[E] {
	if stopped == nil {
		if f.Canceled == nil {
			return f
		}
		return f.Uncanceled().With(&Failure[E]{Err: f.Canceled})
	}
	out := &Failure[E]{Canceled: stopped, Fault: f.Fault, Remarks: f.Remarks}
	if errors.Is(f.Canceled, stopped) {
		out.Canceled = f.Canceled
	}
	echo := func(err error) bool {
		switch {
		case !fault.Echoes(err, stopped):
			return false
		case errors.Is(err, stopped):
			out.Canceled = err
		case ctx.Err() != nil && !errors.Is(stopped, err):
			out.Canceled = fault.Join(out.Canceled, err)
		}
		return true
	}
	for _, e := range f.Refusals {
		if err, ok := any(e).(error); !ok || !echo(err) {
			out.Refusals = append(out.Refusals, e)
		}
	}
	if f.Err != nil && (errors.Is(f.Err, fault.ErrLost) || !echo(f.Err)) {
		out.Err = f.Err
	}
	return out
}

// Handling calls user code that is to deal with fail. If that does not return,
// fail is reported along with the reason.
func Handling[A, E, F any](env Env, fail *Failure[E], handle func() (A, Held, *Failure[F])) (a A, held Held, out *Failure[F]) {
	fault.Guard(func() { a, held, out = handle() }, func(abnormal error) {
		if fault.Exiting(abnormal) {
			env.sink.Add(fail.Fold())
		} else if abnormal != nil {
			out = Retype[F](fail).With(Faulted[F](abnormal))
		}
	})
	return a, held, out
}
