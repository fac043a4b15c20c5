// Package scope runs tasks that end before their scope does.
//
// A [Scope] is a resource. Acquire it after whatever its tasks use, and the
// reverse order of release stops the tasks before those things are closed.
package scope

import (
	"context"
	"errors"
	"sync"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/waitgraph"
	"github.com/tenure/tenure/resource"
)

// ErrClosed is returned for work that is offered to a scope that has ended.
var ErrClosed = errors.New("scope: closed")

// An Option adjusts a scope.
type Option struct{ limit int }

// WithLimit lets at most n spawned tasks run at once. It panics unless n is
// positive.
func WithLimit(n int) Option {
	misuse.Require(n > 0, "scope.WithLimit", "the limit must be positive")
	return Option{limit: n}
}

type owned = tasks.Owned //nolint:unused // reached through tasks.OwnerOf

// A Scope counts tasks. It comes from [New], and is safe for concurrent use.
type Scope struct {
	owned //nolint:unused // for tenure.WithScope, through tasks.OwnerOf

	group    tasks.Group
	endsWith <-chan struct{} // the acquiring context
	starter  *waitgraph.Work // of the work that acquired it
	slots    chan struct{}   // nil without a limit
	loss     signal.Signal

	mu  sync.Mutex
	err error // the loss for each task that failed
}

// New returns a resource that makes a fresh [Scope] for each acquisition. Its tasks get a context that is derived from the
// acquiring one, and are cancelled with it.
//
// After a clean use, the release waits for the tasks, which may still spawn more. After a failed use, it cancels them and then waits.
// A task must not wait for the release of its own scope.
//
// A task's error or panic is a loss: the other tasks and the holder are cancelled at once, and the use reports it. A task that
// returns only its cancellation is no loss. But if the caller's own context ended, the task's work is undone, so the use returns
// that context's error.
func New(opts ...Option) resource.Resource[*Scope, error] {
	limit := 0
	for _, o := range opts {
		misuse.Require(o.limit > 0, "scope.New", "zero Option")
		limit = o.limit
	}
	return resource.Resource[*Scope, error](core.Wrap(core.Func[*Scope, error](
		func(ctx context.Context, _ core.Env) (*Scope, core.Held, *failure.Of[error]) {
			s := &Scope{endsWith: ctx.Done(), starter: contexts.WorkOf(ctx)}
			s.group.Init(ctx, ctx)
			if limit > 0 {
				s.slots = make(chan struct{}, limit)
			}
			return s, core.Held{Releaser: core.ReleaseFunc(s.release), Loss: &s.loss}.With(nil, s.group.Set(limit > 0)), nil
		})))
}

// Stop cancels the context of every task, present and future, and returns at once.
// It is not a failure, and does not cancel the holder.
func (s *Scope) Stop() { s.group.Cancel(tasks.ErrStopped) }

// Wait blocks until the scope has no task, or ctx ends. The scope stays open, and
// its failures are left for its release to report. A task that calls Wait waits
// for itself.
func (s *Scope) Wait(ctx context.Context) error { return s.group.Wait(ctx) }

// fail makes the failure of a task, which may be nil, a loss of the scope.
func (s *Scope) fail(err error) {
	if err == nil {
		return
	}
	lost := outcome.Lost(err)
	s.mu.Lock()
	s.err = outcome.Join(s.err, lost)
	s.mu.Unlock()
	s.loss.Fire(lost)
	s.group.Cancel(lost)
}

func (s *Scope) release(ctx context.Context, exit core.Exit) error {
	defer s.group.Cancel(ErrClosed)
	// Flush first: a task may be waiting for something that is only being kept warm.
	owner := tasks.OwnerOf(s)
	if exit.Deadline() != nil {
		defer owner.Deadline().Within(exit.Deadline())()
	}
	owner.Flush()
	if ctx.Done() == s.endsWith { // the tasks are cancelled with it anyway, so the drain need not watch it
		ctx = &contexts.Detached{Values: ctx}
	}
	undone := exit.Drain(ctx, &s.group, nil, "the tasks of a scope (its release waits for them: end them with Scope.Stop, or run them with service.New)")
	defer exit.Running("the background work of a scope")()
	return outcome.Join(outcome.Join(undone, s.err), owner.Wait(ctx))
}
