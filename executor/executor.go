// Package executor decides where and when functions run.
//
// An [Executor] runs tasks: on a [Pool] of workers, one at a time ([Serial]), on a
// goroutine each ([PerTask]), on the caller's ([Inline]), or when a test says so
// ([Manual]). [Post] and [Submit] give it work; [Then] and [On] move the rest of
// a Deferred, or a resource's open and close, onto it. [Delay], [After] and
// [Every] run on an injectable clock.
//
// Whatever owns a goroutine is a resource, so nothing outlives its use.
//
// # Shutdown
//
// After a clean use, the release lets queued work finish, along with whatever
// that submits with the context it was given. After a failed use, or if the using
// context ends, unstarted work fails with [ErrShutdown] and running work is
// cancelled and awaited; the use then does not return nil. Later submissions get
// ErrShutdown. Behind a handle, a shared resource or a delay, an executor learns only
// whether the use failed, since their releases carry no cancellation.
//
// A task's own failure goes to its Deferred or to the error handler, and does not fail the
// use. For tasks whose failure should, use package scope.
//
// A task or an error handler may Close the handle on its own executor. That waits for all other work or,
// if the release has begun already, returns nil at once. A task may also call Release,
// but must not wait for its Deferred.
package executor

import (
	"context"
	"errors"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
)

// ErrShutdown is matched by the error of work that an executor did not start, or
// did not accept, because it was released.
var ErrShutdown = errors.New("executor: shut down")

var (
	errNilExecutor = errors.New("executor: nil Executor")
	errNilFunction = errors.New("executor: nil function")
)

// An Executor runs tasks. Use it through [Post], [Submit] and the like.
type Executor interface {
	// Execute accepts task, or returns why not. It calls a task that it accepted
	// exactly once, with ctx or a context derived from it, and reports its error.
	//
	// To discard a task, call it with a cancelled context, on any goroutine: a task
	// that starts with a dead context must only tidy up and return.
	Execute(ctx context.Context, task func(context.Context) error) error
}

func check(ctx context.Context, e Executor, nilFunction bool) error {
	switch {
	case e == nil:
		return errNilExecutor
	case nilFunction:
		return errNilFunction
	}
	return outcome.Canceled(ctx)
}

// Post has e run f, and returns an error only if e did not accept it. If f fails,
// panics or never starts, that goes to the executor's error handler.
//
// The context of f ends with ctx, or when e shuts down, but not when f returns.
func Post(ctx context.Context, e Executor, f func(context.Context) error) error {
	if err := check(ctx, e, f == nil); err != nil {
		return err
	}
	return e.Execute(ctx, func(ctx context.Context) error {
		if err := outcome.Canceled(ctx); err != nil {
			return err
		}
		return outcome.Catch(func() error { return f(ctx) })
	})
}

// PostAll posts fs in order, and stops at the first that is not accepted. It
// returns how many were.
func PostAll(ctx context.Context, e Executor, fs ...func(context.Context) error) (int, error) {
	for i, f := range fs {
		if err := Post(ctx, e, f); err != nil {
			return i, err
		}
	}
	return len(fs), nil
}

// Submit is [Post] for a function with a result. The Deferred is determined
// whatever happens: with the outcome of f, or with why it did not run. If ctx ends
// while f is queued, that is known when its turn comes; Await need not wait for it.
func Submit[T any](ctx context.Context, e Executor, f func(context.Context) (T, error)) deferred.Deferred[T] {
	if err := check(ctx, e, f == nil); err != nil {
		return deferred.Failed[T](err)
	}
	out := new(cell.Cell[T])
	link := tasks.NewLink(contexts.WorkOf(ctx))
	if link != nil {
		out.OnDemand(link.Demand)
	}
	accept := func() error {
		return e.Execute(ctx, func(ctx context.Context) error {
			defer link.End()
			if err := outcome.Canceled(ctx); err != nil {
				out.Fail(err)
			} else {
				out.Compute(link.Begin(ctx), f)
			}
			return nil
		})
	}
	if err := outcome.Catch(accept); err != nil {
		out.Fail(err)
	}
	return deferred.Deferred[T](out.Ref())
}

// SubmitAll submits fs in order. Gather the results with [deferred.All].
func SubmitAll[T any](ctx context.Context, e Executor, fs ...func(context.Context) (T, error)) []deferred.Deferred[T] {
	results := make([]deferred.Deferred[T], len(fs))
	for i, f := range fs {
		results[i] = Submit(ctx, e, f)
	}
	return results
}
