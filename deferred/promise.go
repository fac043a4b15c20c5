package deferred

import (
	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/misuse"
)

// A Promise is the writing side of a [Deferred]. The first call of Resolve or
// Reject determines it, and runs the waiting functions of [Map] and [Bind]
// before it returns. The zero Promise is ready to use; it must not be copied.
type Promise[T any] struct {
	cell cell.Cell[T]
}

// NewPromise returns an undetermined Promise.
func NewPromise[T any]() *Promise[T] { return new(Promise[T]) }

// Resolve determines p with v, and reports whether this call was the first.
func (p *Promise[T]) Resolve(v T) bool { return p.cell.Settle(v, nil) }

// Reject determines p with err, and reports whether this call was the first.
// It panics if err is nil.
func (p *Promise[T]) Reject(err error) bool {
	misuse.Require(err != nil, "deferred.Promise.Reject", "nil error")
	return p.cell.Fail(err)
}

// Deferred returns the reading side of p.
func (p *Promise[T]) Deferred() Deferred[T] { return from(&p.cell) }
