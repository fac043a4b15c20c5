package tenure

import (
	"time"

	"github.com/tenure/tenure/internal/outcome"
)

func sharingOption(name string, ok bool, problem string, apply func(*config)) Option {
	outcome.Require(ok, "tenure."+name, problem)
	return Option{name: name, sharingOnly: true, apply: apply}
}

// WithLinger keeps an activation for d after its last holder has left, with one
// timer and no goroutine. The last holder does not wait for the close, whose
// failure goes to the error handler. An open that all its callers have left gets
// d to finish before it is cancelled, and then lingers too.
//
// Zero turns it off. It panics if d is negative.
func WithLinger(d time.Duration) Option {
	return sharingOption("WithLinger", d >= 0, "negative duration", func(c *config) { c.Linger = d })
}

// WithMaxAge retires an activation d after its open has finished, as
// [Table.Invalidate] does, so that a value in constant use is still acquired
// afresh. Each acquisition then reads the clock.
//
// Zero turns it off. It panics if d is negative.
func WithMaxAge(d time.Duration) Option {
	return sharingOption("WithMaxAge", d >= 0, "negative duration", func(c *config) { c.MaxAge = d })
}

// WithMaxAgeJitter shortens the maximum age of each activation by a random time below
// d, so that those opened together do not retire together. It needs a
// [WithMaxAge] of at least d.
func WithMaxAgeJitter(d time.Duration) Option {
	return sharingOption("WithMaxAgeJitter", d >= 0, "negative duration", func(c *config) { c.Jitter = d })
}

// WithCapacity bounds the number of activations, counting those that are opening,
// closing or retired. When there is no room, the one that has been idle longest is
// closed. If none is idle, callers wait their turn until their context ends; an
// open that needs another key of its own full table waits like any other.
//
// It panics unless n is positive.
func WithCapacity(n int) Option {
	return sharingOption("WithCapacity", n > 0, "the capacity must be positive", func(c *config) { c.Capacity = n })
}

// WithFailFast makes a caller who finds no room, and nothing idle to close, fail
// with limit.ErrFull instead of waiting. That is an error, not a refusal. It needs
// [WithCapacity].
func WithFailFast() Option {
	return sharingOption("WithFailFast", true, "", func(c *config) { c.FailFast = true })
}

// WithObserver applies [Observe] to each activation, which then also knows its key
// and how many hold it.
func WithObserver(name string, o Observer) Option {
	return sharingOption("WithObserver", o != nil, "nil Observer", func(c *config) { c.name, c.observer = name, o })
}
