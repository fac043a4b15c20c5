package core

import (
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/signal"
)

// settings are what the combinators above an acquisition want from it. They do not reach into a
// shared open, which serves other callers too.
type settings struct {
	failing  *signal.Signal   // see Env.FailureSignal
	bound    *func(Held) Held // see Env.Bounded
	steps    *steps           // see Env.Under
	catch    Catch
	listener *listening // see Env.WithPauseListener
	follows  bool
}

// plainSettings are the common settings, which therefore need no allocation. The first is the default.
var plainSettings = [...]settings{{}, {catch: CatchesRefusals}, {catch: CatchesRetryable}, {follows: true}}

func (env Env) settings() *settings {
	if env.settingsOrNil == nil {
		return &plainSettings[0]
	}
	return env.settingsOrNil
}

func (env Env) with(s settings) Env {
	if s == *env.settings() {
		return env
	}
	for i := range plainSettings {
		if s == plainSettings[i] {
			env.settingsOrNil = &plainSettings[i]
			return env
		}
	}
	env.settingsOrNil = new(s)
	return env
}

// Following returns an Env in which each shared value that is acquired puts its whole term in the Held,
// and not just its expiry. Most acquisitions have no use for that, and would pay for it.
func (env Env) Following() Env {
	s := *env.settings()
	s.follows = true
	return env.with(s)
}

// Follows reports whether env comes from Following.
func (env Env) Follows() bool { return env.settingsOrNil != nil && env.settingsOrNil.follows }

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
func (env Env) Catch() Catch { return env.settings().catch }

// WithAlternative returns the Env for one of several ways to get a value, such as the first resource of a Fallback.
// If that way fails or has to pause, the whole acquisition need not.
func (env Env) WithAlternative(c Catch) Env {
	s := *env.settings()
	s.failing, s.listener, s.catch = nil, nil, max(s.catch, c)
	return env.with(s)
}

// WithoutRecover returns the Env for an acquisition whose refusals may be turned into plain errors on the way up.
// A Recover above cannot be counted on to take those.
func (env Env) WithoutRecover() Env {
	s := *env.settings()
	if s.catch == CatchesRefusals {
		s.catch = CatchesNothing
	}
	return env.with(s)
}
