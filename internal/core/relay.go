package core

import (
	"errors"
	"sync/atomic"
)

// A Relay remembers the last failure that was folded into an error for user code.
// If the code returns that error, it is sorted as it was before: a failed release
// does not turn into something that Recover, Retry or Race would pass over.
type Relay struct{ last atomic.Pointer[relayed] }

type relayed struct {
	failure *Failure[error]
	folded  error
}

// Relayed notes that user code is being given err for fail. r may be nil.
func Relayed[E any](r *Relay, fail *Failure[E], err error) {
	if r != nil && err != nil {
		r.last.Store(&relayed{MapRefusals(fail, asError[E]), err})
	}
}

// Sort returns the Failure for err, or nil if err does not pass one on.
func (r *Relay) Sort(err error) *Failure[error] {
	last := r.last.Load()
	switch {
	case last == nil || !errors.Is(err, last.folded):
		return nil
	case errors.Is(last.folded, err):
		return last.failure
	case last.failure.Fault != nil:
		return Faulted[error](err)
	}
	return &Failure[error]{Err: err}
}
