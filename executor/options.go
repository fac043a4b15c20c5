package executor

import (
	"slices"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/timing"
)

// An Option adjusts an executor or a timer. One that does not apply panics;
// [WithClock] and [WithErrorHandler] are accepted everywhere.
type Option struct {
	name  string
	only  []string // the functions that accept it; nil for all
	apply func(*config)
}

type config struct {
	clock      clock.Clock
	handler    outcome.Handler
	workers    int
	queueLimit int           // or zero
	idle       time.Duration // how long a worker without work stays
	lockThread bool
}

func configure(function string, opts []Option) config {
	c := config{clock: timing.Real, idle: time.Minute}
	for _, o := range opts {
		misuse.Require(o.apply != nil, "executor."+function, "zero Option")
		misuse.Require(o.only == nil || slices.Contains(o.only, function), "executor."+function, o.name+" does not apply")
		o.apply(&c)
	}
	return c
}

// WithClock sets the clock for timers and idle workers. The default is the real one.
func WithClock(c clock.Clock) Option {
	misuse.Require(c != nil, "executor.WithClock", "nil clock")
	return Option{apply: func(config *config) { config.clock = c }}
}

// WithErrorHandler sets where the failures of posted tasks and timer callbacks go,
// and the Goexit of any task.
// The default logs to slog.Default(). h may be called from several goroutines.
func WithErrorHandler(h func(error)) Option {
	misuse.Require(h != nil, "executor.WithErrorHandler", "nil function")
	return Option{apply: func(c *config) { c.handler = h }}
}

// WithQueueLimit lets at most n tasks of a [Pool] or [Serial] wait for a worker.
// Beyond that, submitters wait in turn, until their context ends. To rule out
// deadlock, the limit does not hold back [Then], a close placed by [On], or what
// a task submits with the context it was given. It panics unless n is positive.
func WithQueueLimit(n int) Option {
	misuse.Require(n > 0, "executor.WithQueueLimit", "the limit must be positive")
	return Option{"WithQueueLimit", []string{"Pool", "Serial"}, func(c *config) { c.queueLimit = n }}
}

// WithIdleTimeout sets how long a worker of a [Pool] or [Serial] stays without
// work. The default is a minute. It panics if d is negative.
func WithIdleTimeout(d time.Duration) Option {
	misuse.Require(d >= 0, "executor.WithIdleTimeout", "negative duration")
	return Option{"WithIdleTimeout", []string{"Pool", "Serial"}, func(c *config) { c.idle = d }}
}

// WithLockedThread runs every task of a [Serial] on one OS thread that runs
// nothing else, for C libraries with thread-local state. That worker is never
// retired for being idle, and its thread ends with it.
func WithLockedThread() Option {
	return Option{"WithLockedThread", []string{"Serial"}, func(c *config) { c.lockThread = true }}
}
