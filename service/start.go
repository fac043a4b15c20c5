package service

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

var errStillStarting = errors.New("service.Run: the start has not ended; an open must return when its context does")

// starting watches the closes that run because the start, or a step of it, has failed.
type starting struct {
	config
	deadline *deadline.Deadline
	over     atomic.Bool
	failure  atomic.Pointer[error] // for which a close is running
}

// bound gives held the grace for its release. A step that fails inside Do or Retry has not yet
// failed the start, so the grace of the whole is not running; but its close must not hang unseen.
func (s *starting) bound(held core.Held) core.Held {
	inner := held
	held.Releaser = core.ReleaseFunc(func(ctx context.Context, exit core.Exit) error {
		step := deadline.New()
		new(signal.Listener).Forward(step.Passed, s.deadline.Passed)
		defer step.Within(s.deadline)()
		defer step.Start(s.clock, s.grace, "service.Run")()
		s.failure.Store(&exit.Err)
		defer func() {
			if !step.Passed.Fired() {
				s.failure.CompareAndSwap(&exit.Err, nil)
			}
		}()
		return inner.Release(ctx, exit.By(step))
	})
	return held
}

// explain adds to overrun what became of the start, if that is what took too long.
func (s *starting) explain(overrun error) error {
	switch failure := s.failure.Load(); {
	case failure == nil && s.over.Load():
	case failure == nil:
		return outcome.Join(overrun, errStillStarting)
	case !outcome.IsOnlyCancellation(*failure, tasks.ErrStopped):
		return outcome.Join(*failure, overrun)
	}
	return overrun
}
