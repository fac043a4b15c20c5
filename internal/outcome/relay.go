package outcome

import (
	"errors"
	"slices"
	"sync"
)

// A Relay remembers failures that were folded into errors for user code. If the code
// returns such an error, it is sorted as it was before. Otherwise a timeout or a
// panic would come back as a refusal, and Recover would swallow it.
type Relay struct {
	mu    sync.Mutex
	notes []relayed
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
