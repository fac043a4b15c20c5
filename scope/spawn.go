package scope

import (
	"context"
	"errors"
	"fmt"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
)

var (
	errNilTask   = errors.New("scope: nil task")
	errZeroScope = errors.New("scope: the Scope does not come from New")
	errFull      = fmt.Errorf("%w: the scope is at its limit", core.ErrFull)
)

// Spawn runs task on a new goroutine, or returns [ErrClosed] if the scope has
// ended. In a scope that has been cancelled, task runs with a dead context.
//
// At the scope's limit Spawn waits for room, and gives ErrClosed if the scope is
// cancelled first. Tasks that all wait so are stuck; they can use TrySpawn.
func (s *Scope) Spawn(task func(context.Context) error) error { return s.spawn(task, true) }

// TrySpawn is like Spawn, but at the scope's limit it returns an error that
// matches limit.ErrFull.
func (s *Scope) TrySpawn(task func(context.Context) error) error { return s.spawn(task, false) }

func (s *Scope) spawn(task func(context.Context) error, wait bool) error {
	if err := s.admit(task == nil); err != nil {
		return err
	}
	if s.slots != nil {
		if err := s.takeSlot(wait); err != nil {
			s.leave()
			return err
		}
	}
	go s.run(task)
	return nil
}

func (s *Scope) admit(nilTask bool) error {
	switch {
	case nilTask:
		return errNilTask
	case s == nil || s.ctx == nil:
		return errZeroScope
	case !s.enter():
		return ErrClosed
	}
	return nil
}

func (s *Scope) takeSlot(wait bool) error {
	select {
	case s.slots <- struct{}{}:
		return nil
	default:
		if !wait {
			return errFull
		}
	}
	select {
	case s.slots <- struct{}{}:
		return nil
	case <-s.ctx.Done():
		return fmt.Errorf("%w: %w", ErrClosed, fault.Canceled(s.ctx))
	}
}

func (s *Scope) run(task func(context.Context) error) {
	var err error
	returned := false
	defer func() { // fault.Guard, without its closures: this is most of the cost of a task
		if !returned {
			err = fault.Abnormal(recover())
		}
		if err != nil {
			s.ended(s.ctx, err)
		}
		if s.slots != nil {
			<-s.slots
		}
		s.leave()
	}()
	err = task(s.ctx)
	returned = true
}

// Go is [Scope.Spawn] for a task with a result. If the scope does not take it, the
// Deferred has Spawn's error. cancel cancels this task alone, and need not be
// called: the task's context ends with the task.
//
// The task's failure is in the Deferred and, as with Spawn, is a loss of the
// scope, unless it only passes on a cancellation. The holder should wait with Await:
// a loss below the scope cancels the holder first, and the tasks only at the release.
func Go[T any](s *Scope, task func(context.Context) (T, error)) (_ deferred.Deferred[T], cancel context.CancelFunc) {
	if err := s.admit(task == nil); err != nil {
		return deferred.Failed[T](err), func() {}
	}
	defer s.leave()
	ctx, cancel := context.WithCancel(s.ctx)
	promise := deferred.NewPromise[T]()
	err := s.Spawn(func(context.Context) error {
		var v T
		fault.Finally(func() (err error) {
			v, err = task(ctx)
			return err
		}, func(err error) {
			s.ended(ctx, err)
			cancel()
			if err != nil {
				promise.Reject(err)
			} else {
				promise.Resolve(v)
			}
		})
		return nil
	})
	if err != nil {
		cancel()
		promise.Reject(err)
	}
	return promise.Deferred(), cancel
}

// Nest runs f on the calling goroutine and counts it as a task, so the scope does
// not end before it. Its context ends with ctx or with those of the tasks. Nest
// does not call f if ctx is dead or the scope has ended, and ignores the limit.
//
// The error or panic of f is returned to the caller, and is no loss.
func (s *Scope) Nest(ctx context.Context, f func(context.Context) error) error {
	if err := s.admit(f == nil); err != nil {
		return err
	}
	defer s.leave()
	if err := fault.Canceled(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if s.ctx.Err() != nil {
		cancel(context.Cause(s.ctx)) // AfterFunc would be late
	}
	defer context.AfterFunc(s.ctx, func() { cancel(context.Cause(s.ctx)) })()
	return fault.Catch(func() error { return f(ctx) })
}
