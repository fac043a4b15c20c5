// Package limit has resources that limit concurrency: a weighted [Semaphore], a
// [Mutex], and a condition variable, [Cond].
//
// Waiters are served first come, first served, and give up when their context
// ends. All of them block in a way that testing/synctest understands.
package limit

import (
	"cmp"
	"context"
	"fmt"

	"golang.org/x/sync/semaphore"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
)

// ErrFull is matched by the error of everything in tenure that declines to wait
// for room. From a Slot it is the refusal. From a table with [tenure.WithFailFast],
// whose refusals may be of any type, it is an error, which [tenure.Recover] passes on.
var ErrFull = outcome.ErrFull

// A Semaphore has a fixed number of units to lend.
type Semaphore struct {
	size  int64
	units *semaphore.Weighted
}

// NewSemaphore returns a Semaphore with size units. It panics if size is negative.
func NewSemaphore(size int64) *Semaphore {
	misuse.Require(size >= 0, "limit.NewSemaphore", "negative size")
	return &Semaphore{size: size, units: semaphore.NewWeighted(size)}
}

// Permit is the resource that holds n units, and waits for them. A large request
// holds up smaller ones behind it, so it is never starved. A request that is
// negative, or larger than the semaphore, is refused at once.
func (s *Semaphore) Permit(n int64) tenure.Resource[deferred.Unit, error] {
	return s.lend(n, func(ctx context.Context, env core.Env) *failure.Of[error] {
		// Weighted returns ctx.Err() when Done is closed. That of a framework's context can be nil
		// then, which would read as success, so it gets a context of the library's.
		waiting := contexts.New(ctx, env.Abort, nil)
		defer waiting.End()
		err := s.units.Acquire(waiting, n)
		if err == nil {
			return nil
		}
		s.units.Release(0) // Weighted wakes those behind only if units are free, but they may need none
		return &failure.Of[error]{Canceled: cmp.Or(env.Stopped(ctx), outcome.Ended(waiting))}
	})
}

// Slot is like Permit, but is refused with [ErrFull] if it would have to wait.
// A request that could never fit is refused with a different error.
func (s *Semaphore) Slot(n int64) tenure.Resource[deferred.Unit, error] {
	return s.lend(n, func(context.Context, core.Env) *failure.Of[error] { return failure.Refused(ErrFull) })
}

// lend returns the resource that holds n units. If they are not free, it calls whenBusy, which
// gets them or returns why not.
func (s *Semaphore) lend(n int64, whenBusy func(context.Context, core.Env) *failure.Of[error]) tenure.Resource[deferred.Unit, error] {
	misuse.Require(s.units != nil, "limit.Semaphore", "not made by NewSemaphore")
	// Weighted would block an oversized request until its context ends.
	if n < 0 || n > s.size {
		return tenure.Fail[deferred.Unit](fmt.Errorf("limit: a request for %d can never fit a semaphore of size %d", n, s.size))
	}
	giveBack := core.ReleaseFunc(func(context.Context, core.Exit) error {
		s.units.Release(n)
		return nil
	})
	return tenure.Resource[deferred.Unit, error](core.Wrap(core.Func[deferred.Unit, error](
		func(ctx context.Context, env core.Env) (deferred.Unit, core.Held, *failure.Of[error]) {
			taken := s.units.TryAcquire(n)
			if !taken {
				fail := whenBusy(ctx, env)
				if fail != nil {
					return core.Fail[deferred.Unit](fail)
				}
			}
			return deferred.Unit{}, core.Held{Releaser: giveBack}, nil
		})))
}
