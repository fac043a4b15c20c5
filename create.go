package tenure

import (
	"context"
	"io"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
)

// New returns the resource that open acquires and close releases. An error from open is the
// refusal. But if the context of open has ended and open returns ctx.Err(), that counts as a
// cancellation.
//
// open should return when its context ends, since nothing else can interrupt it. If it succeeds
// too late, its value is closed. The value may go on using that context: only the caller's own
// cancellation can end it before the close.
//
// close gets the values of the releasing context, but not its cancellation or deadline. To give it
// a deadline, use [CloseTimeout].
func New[A any](open func(context.Context) (A, error), close func(context.Context, A) error) Resource[A, error] {
	outcome.Require(open != nil, "tenure.New", "nil open function")
	outcome.Require(close != nil, "tenure.New", "nil close function")
	return fromNode[A, error](&leaf[A]{open, plainCloser[A](close)})
}

// Bracket is like [New], and tells close how the use ended, so that a transaction can commit or
// roll back. exit is nil only if everything so far has succeeded: the body, the tasks that were
// waited for and the closes before this one, with nothing lost. Otherwise it is what went wrong.
//
// The caller gets exit anyway, so close need not return it. If it does, as it is or wrapped, the
// close does not count as failed.
func Bracket[A any](open func(context.Context) (A, error), close func(ctx context.Context, a A, exit error) error) Resource[A, error] {
	outcome.Require(open != nil, "tenure.Bracket", "nil open function")
	outcome.Require(close != nil, "tenure.Bracket", "nil close function")
	return fromNode[A, error](&leaf[A]{open, exitCloser[A](close)})
}

// FromCloser is [New] for a value that has a Close method.
func FromCloser[A io.Closer](open func(context.Context) (A, error)) Resource[A, error] {
	outcome.Require(open != nil, "tenure.FromCloser", "nil open function")
	return fromNode[A, error](&leaf[A]{open, methodCloser[A]{}})
}

// Create is [New] for asynchronous functions, with a refusal of any type. The
// library waits for each Deferred even after a cancellation, so that no value
// goes unreleased.
func Create[A, E any](acquire func(context.Context) Deferred[Result[A, E]], release func(context.Context, A) Deferred[Unit]) Resource[A, E] {
	outcome.Require(acquire != nil, "tenure.Create", "nil acquire function")
	outcome.Require(release != nil, "tenure.Create", "nil release function")
	return typed(func(ctx context.Context) (Result[A, E], error) { return acquire(ctx).Wait() }, deferredCloser[A](release))
}

// NewTyped is [New] with a refusal of any type. open returns [Ok] with the value, or [Err] with
// the refusal. Its error is for everything else, such as a broken connection, and is not a
// refusal. Use the result with [UseTyped] or [With].
func NewTyped[A, E any](open func(context.Context) (Result[A, E], error), close func(context.Context, A) error) Resource[A, E] {
	outcome.Require(open != nil, "tenure.NewTyped", "nil open function")
	outcome.Require(close != nil, "tenure.NewTyped", "nil close function")
	return typed(open, plainCloser[A](close))
}

func typed[A, E any](open func(context.Context) (Result[A, E], error), closer core.Closer[A]) Resource[A, E] {
	return fromOpen(func(ctx context.Context) (A, core.Held, *outcome.Failure[E]) {
		result, err := open(ctx)
		if err != nil {
			return core.Fail[A](outcome.Errored[E](err))
		}
		a, ok := result.Right()
		if !ok {
			return core.Fail[A](outcome.Refused(result.MustLeft()))
		}
		return a, core.Opened(a, closer), nil
	})
}

func fromOpen[A, E any](open func(context.Context) (A, core.Held, *outcome.Failure[E])) Resource[A, E] {
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
		return core.Open(ctx, env, open)
	})
}

type leaf[A any] struct {
	open   func(context.Context) (A, error)
	closer core.Closer[A]
}

func (l *leaf[A]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[error]) {
	return core.Open(ctx, env, func(ctx context.Context) (A, core.Held, *outcome.Failure[error]) {
		a, err := l.open(ctx)
		if err != nil {
			return core.Fail[A](outcome.Refused(err))
		}
		return a, core.Opened(a, l.closer), nil
	})
}
