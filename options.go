package tenure

import (
	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
	"github.com/tenure/tenure/scope"
)

// An Option adjusts a combinator. Of two that set the same thing, the later wins.
//
// [WithClock], [WithErrorHandler] and [WithScope] describe the surroundings, and
// are accepted by every function of this package that takes options.
// The others are for [Shared], [Memo] and [NewTable], and panic anywhere else.
type Option struct {
	name        string
	sharingOnly bool
	apply       func(*config)
}

type config struct {
	share.Config
	name     string
	observer Observer
}

// configure applies the options of the function named where.
func configure(where string, sharing bool, opts []Option) config {
	c := config{Config: share.Config{Clock: timing.Real}}
	for _, o := range opts {
		outcome.Require(o.apply != nil, where, "zero Option")
		if o.sharingOnly && !sharing {
			panic(where + ": " + o.name + " does not apply; it is for Shared, Memo and NewTable")
		}
		o.apply(&c)
	}
	outcome.Require(c.Jitter <= c.MaxAge, where, "WithMaxAgeJitter needs a WithMaxAge that is at least as long")
	outcome.Require(!c.FailFast || c.Capacity > 0, where, "WithFailFast needs WithCapacity")
	return c
}

// WithClock sets the clock that measures delays, ages and durations. The default
// is the real one.
func WithClock(c clock.Clock) Option {
	outcome.Require(c != nil, "tenure.WithClock", "nil clock")
	return Option{apply: func(config *config) { config.Clock = c }}
}

// WithErrorHandler sets where a failure goes when no caller is left to take it,
// such as that of a delayed release or an abandoned open. The default logs to
// slog.Default(). h may be called from several goroutines at once.
func WithErrorHandler(h func(error)) Option {
	outcome.Require(h != nil, "tenure.WithErrorHandler", "nil function")
	return Option{apply: func(c *config) { c.Handler = h }}
}

// WithScope gives background work an owner. When s starts to close, delayed
// releases and lingering values are released at once, and from then on nothing
// is kept warm. The release of s waits for them, and for abandoned opens, and
// reports their errors. Failures before that go to the error handler.
//
// The release does not wait for holders, who close a value themselves when they are
// done. To have it wait, run them in s, with [scope.Scope.Spawn] or [scope.Scope.Nest].
func WithScope(s *scope.Scope) Option {
	outcome.Require(s != nil, "tenure.WithScope", "nil scope")
	return Option{apply: func(c *config) { c.Owner = tasks.OwnerOf(s) }}
}
