package service

import (
	"context"
	"errors"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/timing"
)

// An Option adjusts [Run].
type Option struct{ apply func(grace *deadline.Limit) }

// WithGrace sets how long the whole release may take. The default is 25 seconds, which leaves time to
// print the error before Kubernetes, at its default of 30, kills the process. It panics unless d is
// positive.
func WithGrace(d time.Duration) Option {
	misuse.Require(d > 0, "service.WithGrace", "the duration must be positive")
	return Option{func(grace *deadline.Limit) { grace.Duration = d }}
}

// WithClock sets the clock that measures the grace. The default is the real one.
func WithClock(c clock.Clock) Option {
	misuse.Require(c != nil, "service.WithClock", "nil clock")
	return Option{func(grace *deadline.Limit) { grace.Clock = c }}
}

// Run acquires r, holds it until ctx ends or something in it is lost, and releases it. To stop on a
// signal, get ctx from signal.NotifyContext.
//
// The end of ctx is a request to stop, and not a failure. It reaches nothing that is open, so the
// parts of r stop strictly in reverse order, and if all goes well, their closes are told nil and Run returns nil.
//
// If r is still starting, the open in progress is cancelled, and what is open already is told that the start
// did not finish. Run returns nil then too, unless there was a panic, a loss or a failed close. Any other
// failure of that start, such as the last one that [tenure.Retry] met, is logged. Otherwise the error is
// what [tenure.Use] would return.
//
// The release has a deadline, which its closes see; see [WithGrace]. It counts from the request to stop,
// or from the failure. A step of the start that fails is given as long to close what it had got, even
// if a [tenure.Fallback] would make up for it. The losers of a [tenure.Race] that has been won hold nothing up,
// so they may take until the release.
//
// If the deadline passes, Run stops the start and returns what has failed so far, with an error that matches
// context.DeadlineExceeded and names the closes that are still running. They go on in the background, followed
// by the rest, and if they fail that is logged.
//
// A shared open belongs to no caller, so Run waits for it only through [tenure.WithScope].
func Run[A any, E error](ctx context.Context, r tenure.Resource[A, E], opts ...Option) error {
	grace := deadline.Limit{Clock: timing.Real, Duration: 25 * time.Second, Who: "service.Run"}
	for _, o := range opts {
		misuse.Require(o.apply != nil, "service.Run", "zero Option")
		o.apply(&grace)
	}
	p := newProgram(grace)
	defer p.end()
	defer p.stopWith(ctx)()

	ctx = &contexts.Detached{Values: ctx}
	started := p.deadline.Blame("an open (the start has not ended; an open must return when its context does)")
	go core.Attempt(ctx, p.env(), core.Resource[A, E](r).Node(), func(_ A, held core.Held, fail *failure.Of[E]) {
		started()
		if fail != nil {
			p.finish(failedStart(fail, p.failedFirst.Load()))
		} else {
			p.hold(ctx, held)
		}
	})
	return p.deadline.Wait()
}

// failedStart returns the error of Run for a start that ended with fail. If a request to stop ended
// it, what its opens said no longer matters, and is only logged.
func failedStart[E any](fail *failure.Of[E], failedFirst bool) error {
	if fail.Canceled == nil || failedFirst || fail.Fatal != nil || errors.Is(fail.Err, tenure.ErrLost) {
		return fail.Reportable()
	}
	outcome.Log(outcome.Unreported(fail.Reportable(), nil))
	return nil
}
