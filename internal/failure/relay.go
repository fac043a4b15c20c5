package failure

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/tenure/tenure/internal/outcome"
)

// A Relay remembers the failures that user code has been told of, as in a Do. If the code returns one
// of them, it is classified as it was before, and keeps its advice. Otherwise a timeout or a panic
// would come back as a refusal, and Recover would swallow it.
type Relay struct {
	mu    sync.Mutex
	notes []note
}

type note struct {
	failure *Of[error]
	given   error // what user code got: an error, or a refusal as one
	isError bool  // if the code returns given, that is no refusal
}

// Note records that user code is being given an error or a refusal for fail. r may be nil.
func Note[E any](r *Relay, fail *Of[E], given error, isError bool) {
	if r == nil || !isError && fail.hint.advice == nil {
		return
	}
	n := note{mapRefusals(fail, outcome.AsError[E]), given, isError}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.notes = append(r.notes, n)
}

func (r *Relay) list() []note {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.notes)
}

// Classify returns the failure for an error of user code whose errors are its refusals.
func Classify(r *Relay, err error) *Of[error] {
	return WithAdviceFrom(r, cmp.Or(r.asBefore(err), Refused(err)), err)
}

// asBefore returns the failure for err, or nil if err passes on none of r's errors. If it
// passes on several, a fault decides.
func (r *Relay) asBefore(err error) (fail *Of[error]) {
	for _, n := range r.list() {
		if !n.isError || !errors.Is(err, n.given) {
			continue
		}
		switch {
		case errors.Is(n.given, err):
			fail = n.failure
		case n.failure.Fault != nil:
			fail = Faulted[error](err)
		default:
			fail = &Of[error]{Err: err}
		}
		if fail.Fault != nil {
			break
		}
	}
	return fail
}

// WithAdviceFrom returns fail, which stands for the error that user code has returned, with the advice of
// the noted failures that this error passes on. Those that the code has shrugged off do not count.
func WithAdviceFrom[E any](r *Relay, fail *Of[E], returned error) *Of[E] {
	var passedOn Of[error]
	var given error
	for _, n := range r.list() {
		if n.failure.hint.advice != nil && n.failure.isPassedOnBy(returned) {
			passedOn.Add(n.failure)
			given = outcome.Join(given, n.given)
		}
	}
	if given == nil {
		return fail
	}
	out := *fail
	out.hint = passedOn.hint.reworded(given, returned)
	return &out
}

func (f *Of[E]) isPassedOnBy(err error) bool {
	return outcome.PassesOn(err, outcome.Members(f.Exit())[0])
}

// InPlaceOf returns second, the failure of what was tried after first had failed. If it passes first on, it
// has that advice too. given is what user code was told of first. second may be nil.
func InPlaceOf[E, F any](first *Of[E], given error, second *Of[F]) *Of[F] {
	if second == nil || first.hint.advice == nil || !first.isPassedOnBy(second.Exit()) {
		return second
	}
	out := *second
	if second.hint.advice == nil {
		out.hint = first.hint.reworded(given, second.reasons())
	} else { // two keys have failed with the same error
		out.hint = second.hintWith(Retype[F](first), both)
	}
	return &out
}

// A carrier is the error that stands for a typed refusal in user code. It is known by its
// type and its Relay, so a refusal need not be comparable, and an ordinary error that
// happens to equal one is not taken for it.
type carrier[E any] struct {
	error
	relay   *Relay
	failure *Of[E]
}

func (c *carrier[E]) Unwrap() error                 { return c.error }
func (c *carrier[E]) Format(f fmt.State, verb rune) { outcome.Format(f, verb, c) }

// Carry returns fail as an error that [Unfold], given the same Relay, turns back into fail.
func Carry[E any](r *Relay, fail *Of[E]) error { return &carrier[E]{fail.Fold(), r, fail} }

// Unfold returns the failure for an error of user code whose refusals have the type E.
// Only what [Carry] made is a refusal. What r has noted is classified as it was before, and
// the rest is an ordinary error.
func Unfold[E any](r *Relay, err error) *Of[E] {
	carried, rest := takeCarried[E](r, err)
	sum := new(Of[E])
	for _, fail := range carried {
		sum.Add(fail)
	}
	// All of err is classified, since rest alone may no longer match what r has noted.
	switch noted := r.asBefore(err); {
	case rest == nil:
	case noted != nil && carried == nil:
		sum = Retype[E](noted)
	case noted != nil && noted.Fault != nil:
		sum.Add(Faulted[E](rest))
	default:
		sum.Add(Errored[E](rest))
	}
	sum = WithAdviceFrom(r, sum.Distinct(), err)
	if carried == nil {
		return sum
	}
	// A wrapper that has been dropped may have asked for a pause.
	if asked := adviceOf(err); asked.Asked && asked != adviceOf(sum.reasons()) {
		if sum.hint.advice == nil {
			sum.hint.advice = func() Advice { return asked }
		}
		sum.hint.unsaid = true
	}
	return sum
}

// takeCarried splits err into the failures of r's carriers, and the errors that were joined to
// them. A wrapper around a carrier is dropped, since a refusal has no place for its text.
func takeCarried[E any](r *Relay, err error) (carried []*Of[E], rest error) {
	if c, ok := err.(*carrier[E]); ok && c.relay == r { //nolint:errorlint // this is the unwrapping
		return []*Of[E]{c.failure}, nil
	}
	if outcome.HidesItsCause(err) {
		return nil, err
	}
	for _, inner := range outcome.Unwrap(err) {
		found, other := takeCarried[E](r, inner)
		carried, rest = append(carried, found...), outcome.Join(rest, other)
	}
	if carried == nil {
		return nil, err
	}
	return carried, rest
}
