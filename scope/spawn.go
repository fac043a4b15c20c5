package scope

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/waitgraph"
)

var (
	errNilTask   = errors.New("scope: nil task")
	errZeroScope = errors.New("scope: the Scope does not come from New")
	errFull      = fmt.Errorf("%w: the scope is at its limit", outcome.ErrFull)
)

// Spawn runs task on a new goroutine, or returns [ErrClosed] if the scope has
// ended. In a scope that has been cancelled, task runs with a dead context.
//
// At the scope's limit Spawn waits for a task to end. It gives up with ErrClosed if the scope is
// cancelled, or if its holder is cancelled or loses a value that it holds with the scope.
// If all the tasks wait in Spawn, none will ever end; tasks can use TrySpawn instead.
func (s *Scope) Spawn(task func(context.Context) error) error { return s.spawn(task, true) }

// TrySpawn is like Spawn, but at the scope's limit it returns an error that
// matches limit.ErrFull.
func (s *Scope) TrySpawn(task func(context.Context) error) error { return s.spawn(task, false) }

func (s *Scope) spawn(task func(context.Context) error, wait bool) error {
	err := s.admitWithSlot(task == nil, wait)
	if err == nil {
		go s.run(task)
	}
	return err
}

func (s *Scope) admitWithSlot(nilTask, wait bool) error {
	err := s.admit(nilTask)
	if err != nil || s.slots == nil {
		return err
	}
	err = s.takeSlot(wait)
	if err != nil {
		s.group.Leave()
	}
	return err
}

// admit counts a task. After a nil result, the caller must call s.group.Leave.
func (s *Scope) admit(nilTask bool) error {
	switch {
	case nilTask:
		return errNilTask
	case s == nil || s.group.Ctx == nil:
		return errZeroScope
	}
	entered := s.group.Enter()
	if !entered {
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
	for {
		changed := s.group.Changes()
		if stopped := cmp.Or(outcome.Canceled(s.group.Ctx), s.group.HolderStopped()); stopped != nil {
			return fmt.Errorf("%w: %w", ErrClosed, stopped)
		}
		select {
		case s.slots <- struct{}{}:
			return nil
		case <-s.group.Ctx.Done():
		case <-changed:
		}
	}
}

func (s *Scope) freeSlot() {
	if s.slots != nil {
		<-s.slots
	}
}

func (s *Scope) run(task func(context.Context) error) {
	var err error
	returned := false
	defer func() { // outcome.Guard, without its closures: this is most of the cost of a task
		if !returned {
			err = outcome.Abnormal(recover())
		}
		if err != nil {
			s.fail(s.group.Failure(s.group.Ctx, err))
		}
		s.freeSlot()
		s.group.Leave()
	}()
	err = task(s.group.Ctx)
	returned = true
}

// Go is [Scope.Spawn] for a task with a result. If the scope does not take the task, the Deferred has Spawn's error.
// cancel cancels this task alone. It need not be called, since the task's context ends with the task.
//
// The task's failure is in the Deferred. As with Spawn, it is also a loss of the scope, unless the task returned only its cancellation.
//
// The holder should wait with Await, not Wait. If something that the scope rests on is lost, the holder's context is cancelled at once,
// but the tasks are cancelled only at the release.
func Go[T any](s *Scope, task func(context.Context) (T, error)) (_ deferred.Deferred[T], cancel context.CancelFunc) {
	if err := s.admitWithSlot(task == nil, true); err != nil {
		return deferred.Failed[T](err), func() {}
	}
	out, link := new(cell.Cell[T]), tasks.NewLink(s.starter)
	if link != nil {
		out.OnDemand(link.Demand)
	}
	ctx, stop := contexts.WithCancel(link.Begin(s.group.Ctx))
	var v T
	go outcome.Finally(func() (err error) {
		v, err = task(ctx)
		return err
	}, func(err error) {
		defer s.group.Leave()
		s.fail(s.group.Failure(ctx, err))
		stop(nil)
		link.End()
		s.freeSlot() // before the Deferred's continuations run, which may need it
		if err != nil {
			out.Fail(err)
		} else {
			out.Settle(v, nil)
		}
	})
	return deferred.Deferred[T](out.Ref()), func() { stop(tasks.ErrStopped) }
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
	defer s.group.Leave()
	if err := outcome.Canceled(ctx); err != nil {
		return err
	}
	work := &waitgraph.Work{Group: &s.group.Work}
	defer contexts.WorkOf(ctx).MustWaitFor(work).End()
	ctx, cancel := contexts.WithCancel(contexts.WithWork(ctx, work))
	defer cancel(nil)
	if s.group.Ctx.Err() != nil {
		cancel(context.Cause(s.group.Ctx)) // AfterFunc would be late
	}
	defer context.AfterFunc(s.group.Ctx, func() { cancel(context.Cause(s.group.Ctx)) })()
	return outcome.Catch(func() error { return f(ctx) })
}
