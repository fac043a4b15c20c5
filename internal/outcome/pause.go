package outcome

import (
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
	// Since, unless it is nil, tells how long ago Left was right. Closes may have run since. It calls a clock.
	Since func() time.Duration
	// outdated is set if Left is the pause to ask for, but a refusal cannot say so, since its type has
	// no place for a wrapper.
	outdated bool
	// avoidable is set if another try could succeed without the key, as in a Race.
	avoidable bool
}

// Remaining returns what is left of the pause now, or zero if there was none. It calls user code.
func (p Paused) Remaining() time.Duration {
	if p.Left == 0 || p.Since == nil {
		return p.Left
	}
	return max(p.Left-max(p.Since(), 0), 1)
}

// Pause returns what f says about when to try again. It calls user code.
func (f *Failure[E]) Pause() Pause {
	if asked := askedPause(f.Paused.update(Join(f.refusals(), f.Err))); asked.Asked {
		return asked
	}
	return Pause{For: f.Paused.Remaining()}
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
		outdated := f.Paused.outdated && other.Paused.outdated
		if other.Paused.Left > f.Paused.Left {
			f.Paused = other.Paused
		}
		f.Paused.outdated = outdated
	}
}

// AddAlternative is Add for a failure whose success would have done instead of that of f. Trying again
// is worth it as soon as either's pause has ended, or at once if either has none.
func (f *Failure[E]) AddAlternative(other *Failure[E]) {
	both, a, b := !f.OnlyCanceled() && !other.OnlyCanceled(), f.Paused, other.Paused
	f.Add(other)
	if !both || f.Paused.outdated {
		return
	}
	if b.Left < a.Left {
		a, b = b, a
	}
	if a.Left > 0 {
		f.Paused.Left, f.Paused.Since = a.Left, a.Since
	}
	f.Paused.avoidable = a.Left == 0 || a.avoidable || b.avoidable
}

// LeastPause returns how long another try would be in vain, or unwelcome. It calls user code.
func (f *Failure[E]) LeastPause() (d time.Duration) {
	if !f.Paused.avoidable {
		d = f.Paused.Remaining()
	}
	if p := f.Pause(); p.Asked {
		return max(d, p.For)
	}
	return d
}

// keepPauseOf is for a Failure that was taken out of err. A wrapper that is dropped may have asked for a pause.
func (f *Failure[E]) keepPauseOf(err error) {
	if asked := askedPause(err); asked.Asked && asked != f.Pause() {
		f.Paused = Paused{Left: asked.For, outdated: true}
	}
}

// StartingPause returns f for the callers of the attempt that has started the pause p.
func (f *Failure[E]) StartingPause(p Paused) *Failure[E] {
	out := *f
	out.Paused = Paused{Left: p.Left, Since: p.Since, outdated: f.Paused.outdated}
	return &out
}

// Remembered returns f for a caller who comes during the pause p. Whatever
// asked for that pause now asks for what is left.
func (f *Failure[E]) Remembered(p Paused) *Failure[E] {
	out, left := f.Uncanceled().StartingPause(p), p.Left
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
