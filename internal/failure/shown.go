package failure

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/tenure/tenure/internal/outcome"
)

// Shown remembers the failures that user code has been shown as errors, as a Do is by Hold. If the code returns one
// of those errors, it is classified as it was before, and keeps its retry hint. Otherwise a timeout or a panic
// would come back as a refusal, and Recover would swallow it.
type Shown struct {
	mu    sync.Mutex
	notes []note
}

type note struct {
	failure    *Of[error]
	given      error // what user code got: an error, or a refusal as one
	notRefusal bool  // if the code returns given, that is no refusal
}

// Note records that user code is being given an error or a refusal for fail. s may be nil.
func Note[E any](s *Shown, fail *Of[E], given error, notRefusal bool) {
	if s == nil || !notRefusal && fail.source.hint == nil {
		return
	}
	n := note{mapRefusals(fail, outcome.AsError[E]), given, notRefusal}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notes = append(s.notes, n)
}

func (s *Shown) list() []note {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clip(s.notes)
}

// Classify returns the failure for an error of user code whose errors are its refusals.
func Classify(s *Shown, err error) *Of[error] {
	return WithRetryHintFrom(s, cmp.Or(s.asBefore(err), Refused(err)), err)
}

// asBefore returns the failure for err, or nil if err passes on none of s's errors. If it
// passes on several, a fatal one wins.
func (s *Shown) asBefore(err error) (fail *Of[error]) {
	for _, n := range s.list() {
		if !n.notRefusal || !errors.Is(err, n.given) {
			continue
		}
		switch {
		case errors.Is(n.given, err):
			fail = n.failure
		case n.failure.Fatal != nil:
			fail = Fatal[error](err)
		default:
			fail = &Of[error]{Err: err}
		}
		if fail.Fatal != nil {
			break
		}
	}
	return fail
}

// WithRetryHintFrom returns fail, which stands for the error that user code has returned. It adds the hints of the failures
// that this error passes on. Failures that the code has ignored do not count.
func WithRetryHintFrom[E any](s *Shown, fail *Of[E], returned error) *Of[E] {
	var passedOn Of[error]
	var given error
	for _, n := range s.list() {
		if n.failure.source.hint != nil && n.failure.isPassedOnBy(returned) {
			passedOn.Add(n.failure)
			given = outcome.Join(given, n.given)
		}
	}
	if given == nil {
		return fail
	}
	out := *fail
	out.source = passedOn.source.reworded(given, returned)
	return &out
}

func (f *Of[E]) isPassedOnBy(err error) bool {
	return outcome.PassesOn(err, outcome.Members(f.Exit())[0])
}

// InPlaceOf is for a Fallback or Recover. It returns second, the failure of the alternative, which may be nil. If second
// passes on the first failure, it gets the hint of that too. given is what user code was told of first.
func InPlaceOf[E, F any](first *Of[E], given error, second *Of[F]) *Of[F] {
	if second == nil || first.source.hint == nil || !first.isPassedOnBy(second.Exit()) {
		return second
	}
	out := *second
	if second.source.hint == nil {
		out.source = first.source.reworded(given, second.reasons())
	} else { // two keys have failed with the same error
		out.source = second.sourceWith(Retype[F](first), both)
	}
	return &out
}

// A wrappedRefusal is the error that stands for a typed refusal in user code. It is recognised by its
// type and its Shown. So a refusal need not be comparable, and an ordinary error that happens to equal one is not taken for it.
type wrappedRefusal[E any] struct {
	error
	shown   *Shown
	failure *Of[E]
}

func (c *wrappedRefusal[E]) Unwrap() error                 { return c.error }
func (c *wrappedRefusal[E]) Format(f fmt.State, verb rune) { outcome.Format(f, verb, c) }

// WrapRefusal returns fail as an error that [ClassifyTyped], given the same Shown, turns back into fail.
func WrapRefusal[E any](s *Shown, fail *Of[E]) error {
	return &wrappedRefusal[E]{fail.Flatten(), s, fail}
}

// ClassifyTyped returns the failure for an error of user code whose refusals have the type E.
// Only what [WrapRefusal] made is a refusal. What s has noted is classified as it was before, and
// the rest is an ordinary error.
func ClassifyTyped[E any](s *Shown, err error) *Of[E] {
	refusals, rest := unwrapRefusals[E](s, err)
	sum := new(Of[E])
	for _, fail := range refusals {
		sum.Add(fail)
	}
	// All of err is classified, since rest alone may no longer match what s has noted.
	switch noted := s.asBefore(err); {
	case rest == nil:
	case noted != nil && refusals == nil:
		sum = Retype[E](noted)
	case noted != nil && noted.Fatal != nil:
		sum.Add(Fatal[E](rest))
	default:
		sum.Add(Errored[E](rest))
	}
	sum = WithRetryHintFrom(s, sum.Distinct(), err)
	if refusals == nil {
		return sum
	}
	// A wrapper that has been dropped may have asked for a pause.
	if asked := retryHintOf(err); asked.Asked && asked != retryHintOf(sum.reasons()) {
		if sum.source.hint == nil {
			sum.source.hint = func() RetryHint { return asked }
		}
		sum.source.notInError = true
	}
	return sum
}

// unwrapRefusals splits err into the refusals that were wrapped for s, and the errors that were joined to
// them. Any other wrapper around a refusal is dropped, since a refusal has no place for its text.
func unwrapRefusals[E any](s *Shown, err error) (refusals []*Of[E], rest error) {
	if c, ok := err.(*wrappedRefusal[E]); ok && c.shown == s { //nolint:errorlint // this is the unwrapping
		return []*Of[E]{c.failure}, nil
	}
	if outcome.HidesItsCause(err) {
		return nil, err
	}
	for _, inner := range outcome.Unwrap(err) {
		found, other := unwrapRefusals[E](s, inner)
		refusals, rest = append(refusals, found...), outcome.Join(rest, other)
	}
	if refusals == nil {
		return nil, err
	}
	return refusals, rest
}
