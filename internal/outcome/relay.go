package outcome

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

// A Relay remembers failures that were folded into errors for user code. If the code
// returns such an error, it is sorted as it was before. Otherwise a timeout or a
// panic would come back as a refusal, and Recover would swallow it.
type Relay struct {
	mu     sync.Mutex
	notes  []relayed
	paused []PauseNote
}

type relayed struct {
	failure *Failure[error]
	folded  error
}

// Relayed notes that user code is being given err for fail. r and err may be nil.
func Relayed[E any](r *Relay, fail *Failure[E], err error) {
	if r == nil || err == nil {
		return
	}
	note := relayed{MapRefusals(fail, asError[E]), err}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.notes = append(r.notes, note)
}

// Sort returns the Failure for err, or nil if err passes on none of r's. If it
// passes on several, a fault decides.
func (r *Relay) Sort(err error) (sorted *Failure[error]) {
	r.mu.Lock()
	notes := slices.Clip(r.notes)
	r.mu.Unlock()
	for _, note := range notes {
		if !errors.Is(err, note.folded) {
			continue
		}
		switch {
		case errors.Is(note.folded, err):
			sorted = note.failure
		case note.failure.Fault != nil:
			sorted = Faulted[error](err)
		default:
			sorted = &Failure[error]{Err: err}
		}
		if sorted.Fault != nil {
			break
		}
	}
	return sorted
}

// A carrier is the error that stands for a typed refusal in user code. It is known by its
// type and its Relay, so a refusal need not be comparable, and an ordinary error that
// happens to equal one is not taken for it.
type carrier[E any] struct {
	error
	relay   *Relay
	failure *Failure[E]
}

func (c *carrier[E]) Unwrap() error                 { return c.error }
func (c *carrier[E]) Format(f fmt.State, verb rune) { format(f, verb, c) }

// Carry returns fail as an error that [Unfold], given the same Relay, turns back into fail.
func Carry[E any](r *Relay, fail *Failure[E]) error { return &carrier[E]{fail.Fold(), r, fail} }

// Unfold returns the Failure for an error of user code whose refusals have the type E.
// Only what [Carry] made is a refusal. What r has noted is sorted as it was before, and
// the rest is an ordinary error.
func Unfold[E any](r *Relay, err error) *Failure[E] {
	carried, rest := takeCarried[E](r, err)
	var sum Failure[E]
	for _, fail := range carried {
		sum.Add(fail)
	}
	if carried != nil {
		sum.keepPauseOf(err)
	}
	if rest == nil {
		return sum.Distinct()
	}
	// All of err is sorted, since rest alone may no longer match what r has noted.
	switch noted := r.Sort(err); {
	case noted != nil && carried == nil:
		return Retype[E](noted)
	case noted != nil && noted.Fault != nil:
		sum.Add(Faulted[E](rest))
	default:
		sum.Add(Errored[E](rest))
	}
	return sum.Distinct()
}

// takeCarried splits err into the failures of r's carriers, and the errors that were joined to
// them. A wrapper around a carrier is dropped, since a refusal has no place for its text.
func takeCarried[E any](r *Relay, err error) (carried []*Failure[E], rest error) {
	switch e := err.(type) { //nolint:errorlint // this is the unwrapping
	case *carrier[E]:
		if e.relay == r {
			return []*Failure[E]{e.failure}, nil
		}
	case *lossError, *PanicError, *canceledError: // whatever caused one, it is no refusal
		return nil, err
	}
	for _, inner := range unwrap(err) {
		found, other := takeCarried[E](r, inner)
		carried, rest = append(carried, found...), Join(rest, other)
	}
	if carried == nil {
		return nil, err
	}
	return carried, rest
}
