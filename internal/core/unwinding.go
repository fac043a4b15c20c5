package core

import "github.com/tenure/tenure/internal/signal"

// unwinding is what those above want done when a failure starts to release what is held.
type unwinding struct {
	doomed *signal.Signal
	bound  func(Held) Held
}

// Doomed returns the Signal that a failure fires before it releases what is held, or nil. It lets
// parallel siblings stop before those closes have finished.
func (env Env) Doomed() *signal.Signal {
	if env.unwinding == nil {
		return nil
	}
	return env.unwinding.doomed
}

// Dooming returns an Env whose Doomed is s. A combinator that may still make up for a failure passes nil.
func (env Env) Dooming(s *signal.Signal) Env {
	switch u := env.unwinding; {
	case s == env.Doomed():
	case u != nil && u.bound != nil:
		env.unwinding = &unwinding{s, u.bound}
	case s != nil:
		env.unwinding = &unwinding{doomed: s}
	default:
		env.unwinding = nil
	}
	return env
}

// Bounded returns an Env in which whatever a failure releases is first passed through bound,
// so that a deadline holds for those closes too.
func (env Env) Bounded(bound func(Held) Held) Env {
	outer := Env{unwinding: env.unwinding}
	env.unwinding = &unwinding{env.Doomed(), func(held Held) Held { return outer.Unwinding(bound(held)) }}
	return env
}

// Unwinding returns held as it is to be released if the acquisition fails.
func (env Env) Unwinding(held Held) Held {
	if env.unwinding == nil || env.unwinding.bound == nil || held.Releaser == nil {
		return held
	}
	return env.unwinding.bound(held)
}
