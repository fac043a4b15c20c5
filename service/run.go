package service

import (
	"context"
	"sync"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

// An Option adjusts [Run].
type Option struct{ apply func(*config) }

type config struct {
	grace time.Duration
	clock clock.Clock
}

// WithGrace sets how long the whole release may take. The default is 25 seconds, which leaves time to
// print the error before Kubernetes, at its default of 30, kills the process. It panics unless d is
// positive.
func WithGrace(d time.Duration) Option {
	outcome.Require(d > 0, "service.WithGrace", "the duration must be positive")
	return Option{func(c *config) { c.grace = d }}
}

// WithClock sets the clock that measures the grace. The default is the real one.
func WithClock(c clock.Clock) Option {
	outcome.Require(c != nil, "service.WithClock", "nil clock")
	return Option{func(config *config) { config.clock = c }}
}

// Run acquires r, holds it until ctx ends or something in it is lost, and releases it. To stop on a
// signal, get ctx from signal.NotifyContext.
//
// The end of ctx is a request to stop, and not a failure. It reaches nothing that is open, so the
// parts of r stop strictly in reverse order, their closes are told nil, and Run returns nil. If r is
// still starting, the open in progress is cancelled, and what is open already is told that the start
// did not finish; Run returns nil then too. Otherwise the error is what [tenure.Use] would return.
//
// The release has a deadline, which its closes see; see [WithGrace]. It counts from the request to stop,
// or from the failure. If it passes, Run returns an error that matches context.DeadlineExceeded and names
// the closes that are still running. They go on in the background, followed by the rest, and if they
// fail that is logged. A shared open belongs to no caller, so Run waits for it only through
// [tenure.WithScope].
func Run[A any, E error](ctx context.Context, r tenure.Resource[A, E], opts ...Option) error {
	c := config{grace: 25 * time.Second, clock: timing.Real}
	for _, o := range opts {
		outcome.Require(o.apply != nil, "service.Run", "zero Option")
		o.apply(&c)
	}
	limit := deadline.New()
	startGrace := sync.OnceValue(func() (stop func()) { return limit.Start(c.clock, c.grace, "service.Run") })
	defer func() { startGrace()() }()

	var asked, doomed signal.Signal
	new(signal.Listener).Listen(&doomed, func(error) { startGrace() })
	ask := func() { startGrace(); asked.Fire(tasks.ErrStopped) }
	if ctx.Err() != nil {
		ask()
	}
	defer context.AfterFunc(ctx, ask)()

	start := &starting{config: c, deadline: limit}
	env, result := core.Env{Abort: &asked}.Dooming(&doomed).Bounded(start.bound), limit.Late(nil)
	ctx = context.WithoutCancel(ctx)
	go core.Attempt(ctx, env, core.Resource[A, E](r).Node(), func(_ A, held core.Held, fail *outcome.Failure[E]) {
		if start.over.Store(true); fail != nil {
			result.Set(fail.Unasked())
			return
		}
		select {
		case <-asked.Done():
		case <-held.Loss.Done():
		}
		startGrace()
		held.Finish(ctx, core.Exit{}.By(limit), result.Set)
	})

	inTime, err := result.Wait()
	if inTime {
		return err
	}
	return start.explain(err)
}
