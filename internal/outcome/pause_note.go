package outcome

import (
	"errors"
	"reflect"
	"slices"
)

// A PauseNote keeps the pause of a failure while user code has only its error. The zero PauseNote is for no pause.
type PauseNote struct {
	err    error // one of the errors in the failure
	paused Paused
}

// PauseNote returns the note for f.
func (f *Failure[E]) PauseNote() PauseNote {
	if f.Paused.Left == 0 {
		return PauseNote{}
	}
	return PauseNote{members(f.Exit())[0], f.Paused}
}

// WithPauseOf returns f, which may be nil, with the pause of note if f passes on that failure.
func (f *Failure[E]) WithPauseOf(note PauseNote) *Failure[E] {
	if f == nil || note.paused.Left <= f.Paused.Left || !passesOn(f.Exit(), note.err) {
		return f
	}
	out := *f
	out.Paused = note.paused
	return &out
}

// passesOn is errors.Is, and also finds an error that cannot be compared, or a refusal that is no error.
func passesOn(err, target error) (found bool) {
	_, isRefusal := target.(*refusalError) //nolint:errorlint // a new one is made each time
	if !isRefusal && reflect.ValueOf(target).Comparable() {
		return errors.Is(err, target)
	}
	walk(err, func(part error) bool {
		found = found || reflect.DeepEqual(part, target)
		return !found
	})
	return found
}

// NotePause notes that user code is being told of fail. r may be nil.
func NotePause[E any](r *Relay, fail *Failure[E]) {
	if note := fail.PauseNote(); r != nil && note.err != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.paused = append(r.paused, note)
	}
}

// RestorePause returns fail, which user code has returned, with the pause of any failure that it passes on.
func RestorePause[E any](r *Relay, fail *Failure[E]) *Failure[E] {
	r.mu.Lock()
	notes := slices.Clip(r.paused)
	r.mu.Unlock()
	for _, note := range notes {
		fail = fail.WithPauseOf(note)
	}
	return fail
}
