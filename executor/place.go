package executor

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// Then submits f to e once d has a value. An error of d passes through. Nothing
// waits in the meantime, so if ctx ends then, that is known when d is determined.
func Then[A, B any](ctx context.Context, e Executor, d deferred.Deferred[A], f func(context.Context, A) (B, error)) deferred.Deferred[B] {
	if err := check(ctx, e, f == nil); err != nil {
		return deferred.Failed[B](err)
	}
	return deferred.Bind(d, func(a A) deferred.Deferred[B] {
		return Submit(ctx, unlimited(e), func(ctx context.Context) (B, error) { return f(ctx, a) })
	})
}

// On is r with its acquisition and its release run as tasks of e, for things that
// belong to one thread. The use runs where it would have. Parts of r that have
// goroutines of their own, as Shared and Par2 do, do not move: put On inside them.
//
// e must outlive the value. If it will not run the release, that runs on the
// releasing goroutine, and the error says so.
func On[A, E any](e Executor, r tenure.Resource[A, E]) tenure.Resource[A, E] {
	inner := core.Resource[A, E](r).Node()
	misuse.Require(e != nil, "executor.On", "nil Executor")
	misuse.Require(inner != nil, "executor.On", "zero Resource")
	return tenure.Resource[A, E](core.Wrap(core.Func[A, E](func(ctx context.Context, env core.Env) (a A, held core.Held, fail *failure.Of[E]) {
		// The task's context only interrupts: the opens must not die with the executor.
		var shutdown signal.Signal
		limited, union := env.Until(&shutdown)
		defer union.Cut()
		waiting, cancel := contexts.WithCancel(ctx)
		defer cancel(nil)
		var listener signal.Listener
		listener.Listen(env.Abort, cancel)
		defer listener.Stop()

		err := callOn(waiting, e, func(task context.Context, done func()) {
			task = contexts.WellBehaved(task)
			stop := context.AfterFunc(task, func() { shutdown.Fire(outcome.Canceled(task)) })
			core.Attempt(ctx, limited, inner, func(value A, h core.Held, f *failure.Of[E]) {
				stop()
				a, held, fail = value, h, f
				done()
			})
		})
		if err != nil {
			fail = &failure.Of[E]{Canceled: err}
		}
		if fail != nil {
			return core.Fail[A](fail.AfterStop(ctx, env.Interrupted(ctx, ctx.Done())))
		}
		held.Releaser = &releaseOn{e, held}
		return a, held, nil
	})))
}

type releaseOn struct {
	executor Executor
	inner    core.Held
}

func (p *releaseOn) Release(ctx context.Context, exit core.Exit) (err error) {
	held := p.inner
	defer exit.Running("a close on an executor")()
	exit = exit.HandOver(held)
	notRun := callOn(&contexts.Detached{Values: ctx}, unlimited(p.executor), func(_ context.Context, done func()) {
		held.Finish(ctx, exit, func(released error) {
			err = released
			done()
		})
	})
	if notRun != nil {
		return outcome.Join(fmt.Errorf("executor.On: released off the executor: %w", notRun), held.Release(ctx, exit))
	}
	return err
}

// callOn runs f on e and waits until f calls done, or returns why f never started.
func callOn(ctx context.Context, e Executor, f func(task context.Context, done func())) error {
	if q := queueOf(e); q != nil && q.group.RunsCaller() {
		f(ctx, func() {}) // waiting for another worker could be waiting for this one
		return nil
	}
	var claimed atomic.Bool // by the task when it starts, or by the caller when it gives up
	result := make(chan error, 1)
	task := func(task context.Context) error {
		first := claimed.CompareAndSwap(false, true)
		if !first {
			return nil
		}
		if err := outcome.Canceled(task); err != nil {
			result <- err
		} else {
			f(task, func() { result <- nil })
		}
		return nil
	}
	err := outcome.Catch(func() error { return e.Execute(ctx, task) })
	if err == nil {
		select {
		case err := <-result:
			return err
		case <-ctx.Done():
			err = outcome.Ended(ctx)
		}
	}
	first := claimed.CompareAndSwap(false, true)
	if first {
		return err
	}
	return <-result
}

// unlimitedQueue is a queue without its limit.
type unlimitedQueue struct{ queue *queue }

func (u unlimitedQueue) Execute(ctx context.Context, task func(context.Context) error) error {
	return u.queue.accept(ctx, task, true)
}

func unlimited(e Executor) Executor {
	if q := queueOf(e); q != nil {
		return unlimitedQueue{q}
	}
	return e
}

func queueOf(e Executor) *queue {
	switch e := e.(type) {
	case *queue:
		return e
	case *ManualExecutor:
		return e.queue
	case unlimitedQueue:
		return e.queue
	}
	return nil
}
