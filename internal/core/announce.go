package core

import (
	"context"
	"math"
	"time"

	"github.com/tenure/tenure/internal/failure"
)

// A PauseListener hears of a pause that a backend has asked for, while the acquisition is still running. If it
// cancels the acquisition, it need not wait for the failure to learn of the pause. cause has the retry hint.
type PauseListener func(cause failure.Any) (withdraw func())

// listening is a PauseListener, and what lies between it and an acquisition. It is never changed.
type listening struct {
	listener PauseListener
	// inUserCode is set if a function of the user's, as in Do, would get the failure. It may have another way to go
	// on, so a pause counts only if the acquisition is going to sleep through all of it.
	inUserCode bool
	timeout    time.Duration // the shortest that is inside such a function
}

// WithPauseListener returns an Env whose pauses l hears of.
func (env Env) WithPauseListener(l PauseListener) Env {
	s := *env.settings()
	s.listener = &listening{listener: l, timeout: math.MaxInt64}
	return env.with(s)
}

func (env Env) withListening(change func(*listening)) Env {
	if env.settingsOrNil == nil || env.settingsOrNil.listener == nil {
		return env
	}
	s := *env.settingsOrNil
	s.listener = new(*s.listener)
	change(s.listener)
	return env.with(s)
}

// InUserCode returns the Env for acquisitions whose failures go to a function of the user's, which may deal with them.
func (env Env) InUserCode() Env {
	return env.WithFailureSignal(nil).withListening(func(l *listening) { l.inUserCode = true })
}

// TimingOut returns the Env for an acquisition that is stopped after d.
func (env Env) TimingOut(d time.Duration) Env {
	return env.withListening(func(l *listening) {
		if l.inUserCode {
			l.timeout = min(l.timeout, d)
		}
	})
}

// mappingRefusals returns an Env whose announcements pass through convert, as its failure would.
func mappingRefusals[E, F any](env Env, convert func(E) F) Env {
	return env.withListening(func(l *listening) {
		next := l.listener
		l.listener = func(cause failure.Any) func() {
			if fail, ok := cause.(*failure.Of[E]); ok {
				cause = failure.MapRefusals(fail, convert)
			}
			return next(cause)
		}
	})
}

// AnnouncePause says that the acquisition is about to sleep, because cause has asked for a pause of d. It
// calls user code. The caller calls interrupted if the sleep is cut short.
func (env Env) AnnouncePause(ctx context.Context, cause failure.Any, d time.Duration) (interrupted func()) {
	l := env.settings().listener
	if l == nil {
		return func() {}
	}
	if deadline, ok := ctx.Deadline(); l.timeout < d || ok && time.Until(deadline) < d {
		return func() {}
	}
	withdraw := l.listener(cause)
	if !l.inUserCode {
		return func() {} // the failure is on its way to the listener, which may cancel before it arrives
	}
	return withdraw
}
