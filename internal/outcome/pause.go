package outcome

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// A Pause is what a failure says about when to try again.
type Pause struct {
	For time.Duration
	// Asked is set if the failure asks for exactly that long, as by RetryAfter. Otherwise For is zero,
	// or the time for which a table below will go on failing anyway.
	Asked bool
}

// Paused is the part of a Failure that comes from a key in a pause. It cannot be in the
// error, because callers compare a remembered error with ==.
type Paused struct {
	Left time.Duration
	// outdated is set if Left is the pause to ask for, but a refusal cannot say so, since its type has
	// no place for a wrapper.
	outdated bool
}

type pauser interface{ PauseBeforeRetry() time.Duration }

type retryAfter struct {
	error
	pause time.Duration
}

func (e *retryAfter) Unwrap() error                   { return e.error }
func (e *retryAfter) Format(f fmt.State, verb rune)   { format(f, verb, e) }
func (e *retryAfter) PauseBeforeRetry() time.Duration { return e.pause }

// RetryAfter is tenure.RetryAfter.
func RetryAfter(err error, d time.Duration) error {
	switch e := err.(type) { //nolint:errorlint // only an outermost wrapper can be replaced
	case nil:
		return nil
	case *retryAfter:
		err = e.error
	}
	return &retryAfter{err, max(d, 0)}
}

// pausers returns the parts of err that ask for a pause. One that wraps another speaks for it.
func pausers(err error) (found []pauser) {
	walk(err, func(part error) (descend bool) {
		var value any = part
		if refusal, ok := part.(*refusalError); ok { //nolint:errorlint // walk unwraps
			value = refusal.value
		}
		p, asks := value.(pauser)
		if asks {
			found = append(found, p)
		}
		return !asks
	})
	return found
}

// askedPause returns the longest pause that err asks for. It calls user code.
func askedPause(err error) (longest Pause) {
	for _, p := range pausers(err) {
		d, ok := ask(p)
		longest = Pause{max(longest.For, d), longest.Asked || ok}
	}
	return longest
}

// ask calls the method of p. A user's method gets a goroutine of its own: the caller has waiters to
// answer, and must survive a panic or a Goexit.
func ask(p pauser) (d time.Duration, ok bool) {
	if own, isOwn := p.(*retryAfter); isOwn {
		return own.pause, true
	}
	ended := make(chan error)
	go Guard(func() { d = p.PauseBeforeRetry() }, func(abnormal error) { ended <- abnormal })
	abnormal := <-ended
	Log(abnormal)
	return d, abnormal == nil
}

// PauseOfLoss returns the pause that the cause of a loss asked for. It calls no user code.
func PauseOfLoss(err error) Pause {
	if loss, ok := err.(*lossError); ok { //nolint:errorlint // unwrapping is user code
		return loss.pause
	}
	return Pause{}
}

// Pause returns what f says about when to try again. It calls user code.
func (f *Failure[E]) Pause() Pause {
	if asked := askedPause(f.Paused.update(Join(f.refusals(), f.Err))); asked.Asked {
		return asked
	}
	return Pause{For: f.Paused.Left}
}

// update returns err, asking for what is left of the pause if it would ask for more.
func (p Paused) update(err error) error {
	if p.outdated {
		return RetryAfter(err, p.Left)
	}
	return err
}

// addPaused is the part of Add that is about pauses. It comes before the rest.
func (f *Failure[E]) addPaused(other *Failure[E]) {
	switch {
	case f.OnlyCanceled():
		f.Paused = other.Paused
	case !other.OnlyCanceled():
		// If only one is outdated, the other may rightly ask for longer. Too long a pause is the safer error.
		f.Paused = Paused{max(f.Paused.Left, other.Paused.Left), f.Paused.outdated && other.Paused.outdated}
	}
}

// keepPauseOf is for a Failure that was taken out of err. A wrapper that is dropped may have asked for a pause.
func (f *Failure[E]) keepPauseOf(err error) {
	if asked := askedPause(err); asked.Asked && asked != f.Pause() {
		f.Paused = Paused{Left: asked.For, outdated: true}
	}
}

// StartingPause returns f for the callers of the attempt that has started a pause of the given length.
func (f *Failure[E]) StartingPause(length time.Duration) *Failure[E] {
	out := *f
	out.Paused.Left = length
	return &out
}

// Remembered returns f for a caller who comes when the given time is left of its pause. Whatever
// asked for that pause now asks for what is left.
func (f *Failure[E]) Remembered(left time.Duration) *Failure[E] {
	out := f.Uncanceled()
	out.Paused.Left = left
	if pausers(out.Err) != nil {
		out.Err = RetryAfter(out.Err, left)
	}
	for i, refusal := range f.Refusals {
		err := asError(*refusal)
		if pausers(err) == nil {
			continue
		}
		_, isError := any(*refusal).(error)
		wrapped, fits := RetryAfter(err, left).(E)
		if isError && fits {
			out.Refusals = slices.Clone(out.Refusals)
			out.Refusals[i] = &wrapped
		} else {
			out.Paused.outdated = true
		}
	}
	return out
}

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
	if f == nil || note.paused.Left <= f.Paused.Left || !errors.Is(f.Exit(), note.err) {
		return f
	}
	out := *f
	out.Paused = note.paused
	return &out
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
