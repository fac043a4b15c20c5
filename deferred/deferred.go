// Package deferred provides a value that is determined later.
//
// A [Deferred] ends with a value or an error, once, and any number of
// goroutines may read it. [Go], [Lazy] and [Promise] make one; [Map], [Bind],
// [All], [AllSettled] and [Any] combine them without a goroutine that waits.
//
// A panic in a function given to this package becomes a [*PanicError], and
// runtime.Goexit becomes [ErrGoexit], so no reader is left waiting. A nil
// function is a bug in the caller, and panics at once.
package deferred

import (
	"context"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/fault"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
)

// Unit is the value of a Deferred that only tells when, and whether, something
// has happened.
type Unit = struct{}

// PanicError is a recovered panic. A *PanicError is an error, and unwraps to
// Value if that is one. Its text names the function and line that panicked, and %+v
// adds the stack. Its fields are:
//
//	Value any    // what was passed to panic
//	Stack []byte // the panicking goroutine, as debug.Stack formats it
type PanicError = fault.PanicError

// ErrGoexit is the error of a function that called runtime.Goexit.
var ErrGoexit = outcome.ErrGoexit

// A Deferred is a value or an error that is determined later. It is one word,
// to be passed by value; copies share the outcome. The zero Deferred has
// failed with an error that says so.
type Deferred[T any] cell.Ref[T]

func (d Deferred[T]) cell() *cell.Cell[T] { return cell.Ref[T](d).Cell() }

func from[T any](c *cell.Cell[T]) Deferred[T] { return Deferred[T](c.Ref()) }

// Ready returns a Deferred that has the value v.
func Ready[T any](v T) Deferred[T] { return from(cell.Of(v, nil)) }

// Failed returns a Deferred that has failed with err. It panics if err is nil.
func Failed[T any](err error) Deferred[T] {
	misuse.Require(err != nil, "deferred.Failed", "nil error")
	var zero T
	return from(cell.Of(zero, err))
}

// Go calls f on a new goroutine and returns its outcome. It is for f to heed
// ctx: the Deferred is determined when f has ended, and not before.
func Go[T any](ctx context.Context, f func(context.Context) (T, error)) Deferred[T] {
	misuse.Require(f != nil, "deferred.Go", "nil function")
	c := new(cell.Cell[T])
	go c.Compute(ctx, f)
	return from(c)
}

// Lazy is like [Go], but starts f at the first demand for its outcome: a call
// of Wait, Await or Done, or use as an input of [Map], [Bind], [All],
// [AllSettled] or [Any]. Peek is no demand, nor is Await with a dead context.
// f runs at most once.
func Lazy[T any](ctx context.Context, f func(context.Context) (T, error)) Deferred[T] {
	misuse.Require(f != nil, "deferred.Lazy", "nil function")
	return from(cell.Lazy(func(c *cell.Cell[T]) { c.Compute(ctx, f) }))
}

// Wait blocks until d is determined and returns its outcome.
func (d Deferred[T]) Wait() (T, error) { return d.cell().Wait() }

// Await is like Wait, but gives up when ctx ends, with an error that matches
// ctx.Err() and its cause. A determined outcome wins over a dead ctx. Giving
// up does not affect d, which can be waited for again.
func (d Deferred[T]) Await(ctx context.Context) (T, error) { return d.cell().Await(ctx) }

// Done returns a channel that is closed once d is determined.
func (d Deferred[T]) Done() <-chan struct{} { return d.cell().Done() }

// Peek returns the outcome if d is determined. It never blocks.
func (d Deferred[T]) Peek() mo.Option[mo.Result[T]] {
	c := d.cell()
	if !c.Determined() {
		return mo.None[mo.Result[T]]()
	}
	return mo.Some(mo.TupleToResult(c.Outcome()))
}
