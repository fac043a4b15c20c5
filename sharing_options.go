package tenure

import (
	"time"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
)

type sharingOption struct {
	name  string
	apply func(*config)
}

type config struct {
	share.Config
	observing
}

func newSharingOption(name string, ok bool, problem string, apply func(*config)) Option {
	outcome.Require(ok, "tenure."+name, problem)
	return Option{forSharing, &sharingOption{name, apply}}
}

// configure applies the options of the function named where, which shares.
func configure(where string, opts []Option) (c config) {
	c.surroundings = surroundingsOf(where, nil)
	for _, o := range opts {
		if o.kind == forSharing {
			o.value.(*sharingOption).apply(&c)
		} else {
			c.apply(where, o)
		}
	}
	c.Clock, c.Handler, c.Owner, c.Base = c.clock, c.handler, c.owner, c.base
	outcome.Require(c.Jitter <= c.MaxAge, where, "WithMaxAgeJitter needs a WithMaxAge that is at least as long")
	outcome.Require(c.RefreshAhead == 0 || c.RefreshAhead < c.MaxAge, where, "WithRefreshAhead needs a WithMaxAge that is longer")
	outcome.Require(!c.FailFast || c.Capacity > 0, where, "WithFailFast needs WithCapacity")
	return c
}

// WithLinger keeps an activation for d after its last holder has left, with one
// timer and no goroutine. The last holder does not wait for the close, whose
// failure goes to the error handler. An open that all its callers have left gets
// d to finish before it is cancelled, and then lingers too.
//
// Zero turns it off. It panics if d is negative.
func WithLinger(d time.Duration) Option {
	return newSharingOption("WithLinger", d >= 0, "negative duration", func(c *config) { c.Linger = d })
}

// WithMaxAge retires an activation d after its open has finished, as
// [Table.Invalidate] does, so that a value in constant use is still acquired
// afresh. Each acquisition then reads the clock.
//
// Zero turns it off. It panics if d is negative.
func WithMaxAge(d time.Duration) Option {
	return newSharingOption("WithMaxAge", d >= 0, "negative duration", func(c *config) { c.MaxAge = d })
}

// WithMaxAgeJitter shortens the maximum age of each activation by a random time below
// d, so that those opened together do not retire together. It needs a
// [WithMaxAge] of at least d.
func WithMaxAgeJitter(d time.Duration) Option {
	return newSharingOption("WithMaxAgeJitter", d >= 0, "negative duration", func(c *config) { c.Jitter = d })
}

// WithRefreshAhead starts a [Table.Refresh] in the background when a value is used within d of
// its maximum age, so that a busy key never waits for an open. A key that is not used is not
// refreshed. A failure goes to the error handler, and the next refresh starts no sooner than a
// quarter of d after the last, nor during a pause of [WithFailureBackoff].
//
// It needs a [WithMaxAge] that is longer than d. Zero turns it off.
func WithRefreshAhead(d time.Duration) Option {
	return newSharingOption("WithRefreshAhead", d >= 0, "negative duration", func(c *config) { c.RefreshAhead = d })
}

// WithFailureBackoff spares a backend that is down. After an attempt to open a key has failed,
// callers of that key get the same failure at once, until a pause has passed. Then one attempt
// tries again. The pauses start at first and double up to limit, each shortened at random by up
// to a half. A success starts them afresh.
//
// A value that is lost before it has been open for limit counts as a failure. A cancellation does
// not. [Table.Invalidate] and [Table.Refresh] end the pause. A failure takes no room and no
// goroutine, and is forgotten after twice the limit.
//
// It panics unless 0 < first <= limit.
func WithFailureBackoff(first, limit time.Duration) Option {
	return newSharingOption("WithFailureBackoff", 0 < first && first <= limit, "need 0 < first <= limit", func(c *config) {
		c.FirstPause, c.PauseLimit = first, limit
	})
}

// WithCapacity bounds the number of activations, counting those that are opening,
// closing or retired. When there is no room, the one that has been idle longest is
// closed. If none is idle, callers wait their turn until their context ends; an
// open that needs another key of its own full table waits like any other.
//
// A key that always has a holder keeps its room, however long others wait. [WithMaxAge]
// makes it queue again.
//
// It panics unless n is positive.
func WithCapacity(n int) Option {
	return newSharingOption("WithCapacity", n > 0, "the capacity must be positive", func(c *config) { c.Capacity = n })
}

// WithFailFast makes a caller who finds no room, and nothing idle to close, fail
// with limit.ErrFull instead of waiting. That is an error, not a refusal. It needs
// [WithCapacity].
func WithFailFast() Option {
	return newSharingOption("WithFailFast", true, "", func(c *config) { c.FailFast = true })
}

// WithObserver applies [Observe] to each activation, which then also knows its key
// and how many hold it. A [WaitObserver] is also told when a key cannot start to open.
func WithObserver(name string, o Observer) Option {
	return newSharingOption("WithObserver", o != nil, "nil Observer", func(c *config) { c.name, c.observer = name, o })
}
