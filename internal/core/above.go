package core

import (
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/signal"
)

// above is what the combinators above an acquisition want of it. It does not reach into a
// shared open, which serves other callers too.
type above struct {
	doomed   *signal.Signal
	bound    *func(Held) Held
	steps    *steps
	catch    Catch
	listener *listening
	follows  bool
}

// plainAbove has the wishes that need no allocation. The first is for none.
var plainAbove = [...]above{{}, {catch: CatchesRefusals}, {catch: CatchesRetryable}, {follows: true}}

func (env Env) wishes() *above {
	if env.above == nil {
		return &plainAbove[0]
	}
	return env.above
}

func (env Env) with(wishes above) Env {
	if wishes == *env.wishes() {
		return env
	}
	for i := range plainAbove {
		if wishes == plainAbove[i] {
			env.above = &plainAbove[i]
			return env
		}
	}
	env.above = new(wishes)
	return env
}

// Following returns an Env in which each shared value that is acquired puts its whole term in the Held,
// and not just its expiry. Most acquisitions have no use for that, and would pay for it.
func (env Env) Following() Env {
	wishes := *env.wishes()
	wishes.follows = true
	return env.with(wishes)
}

// Follows reports whether env comes from Following.
func (env Env) Follows() bool { return env.above != nil && env.above.follows }

// A Catch says which failures a combinator would replace by another resource. Each includes the one before.
type Catch uint8

// The kinds of Catch.
const (
	CatchesNothing   Catch = iota // a Race has started its alternatives already
	CatchesRefusals               // as Recover does
	CatchesRetryable              // as Fallback does
)

// Catches reports whether c takes f.
func Catches[E any](c Catch, f *failure.Of[E]) bool {
	return c == CatchesRefusals && f.OnlyRefused() || c == CatchesRetryable && f.Retryable()
}

// Catch returns which failures the combinators above would replace.
func (env Env) Catch() Catch { return env.wishes().catch }

// WithAlternative returns the Env for one of several ways to get a value. If that way fails or has to
// pause, the whole need not.
func (env Env) WithAlternative(c Catch) Env {
	wishes := *env.wishes()
	wishes.doomed, wishes.listener, wishes.catch = nil, nil, max(wishes.catch, c)
	return env.with(wishes)
}

// WithoutRecover returns the Env for an acquisition whose refusals may reach the combinators above as errors.
func (env Env) WithoutRecover() Env {
	wishes := *env.wishes()
	if wishes.catch == CatchesRefusals {
		wishes.catch = CatchesNothing
	}
	return env.with(wishes)
}
