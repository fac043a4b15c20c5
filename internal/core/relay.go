package core

import (
	"errors"
	"slices"
	"sync"
)

// A Relay remembers failures that were folded into errors for user code. If the code
// returns such an error, it is sorted as it was before: a panic or a failed release
// does not turn into something that Recover, Retry or Race would pass over.
type Relay struct {
	mu     sync.Mutex
	faults []relayed
	other  relayed // only the last, since code that tries again can make many
}

type relayed struct {
	failure *Failure[error]
	folded  error
}

// Relayed notes that user code is being given err for fail. r may be nil.
func Relayed[E any](r *Relay, fail *Failure[E], err error) {
	if r == nil || err == nil {
		return
	}
	note := relayed{MapRefusals(fail, asError[E]), err}
	r.mu.Lock()
	defer r.mu.Unlock()
	if fail.Fault != nil {
		r.faults = append(r.faults, note)
	} else {
		r.other = note
	}
}

// Sort returns the Failure for err, or nil if err does not pass one on.
func (r *Relay) Sort(err error) *Failure[error] {
	r.mu.Lock()
	notes := append(slices.Clip(r.faults), r.other)
	r.mu.Unlock()
	for _, note := range notes {
		switch {
		case note.folded == nil || !errors.Is(err, note.folded):
		case errors.Is(note.folded, err):
			return note.failure
		case note.failure.Fault != nil:
			return Faulted[error](err)
		default:
			return &Failure[error]{Err: err}
		}
	}
	return nil
}
