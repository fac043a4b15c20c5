package tenure

import (
	"github.com/samber/mo"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/resource"
)

// A Resource is a recipe: how to acquire an A, or be refused with an E, and how to release it.
// Making one opens nothing. Give it to [Use] or [Open], or call a method:
//
//   - [resource.Resource.Acquire] starts to acquire it on a new goroutine.
//   - From Go 1.27, [Bind], [Map] and [MapError] are methods too: conn.Bind(session).Map(name).
type Resource[A, E any] = resource.Resource[A, E]

// A Handle keeps an acquired value open until it is released. Its methods are:
//
//   - [resource.Handle.Value] returns the value.
//   - [resource.Handle.Close] releases it, as after a successful use.
//   - [resource.Handle.CloseWith] releases it, and says how the use ended.
//   - [resource.Handle.Release] starts the release on a new goroutine.
//   - [resource.Handle.Lost] returns a channel that is closed if the value is lost.
//   - [resource.Handle.Err] returns why it was lost.
type Handle[A any] = resource.Handle[A]

// A Result is a value of type A or a refusal of type E. Make one with [Ok] or [Err]. It is an Either
// of github.com/samber/mo: Right returns the value and Left the refusal, each with whether it is there.
type Result[A, E any] = resource.Result[A, E]

// A Deferred is a value or an error that is determined later. Its methods are:
//
//   - [deferred.Deferred.Wait] blocks until it is determined, and returns the outcome.
//   - [deferred.Deferred.Await] does the same, but gives up when a context ends.
//   - [deferred.Deferred.Done] returns a channel that is closed when it is determined.
//   - [deferred.Deferred.Peek] returns the outcome if it is there already.
//   - From Go 1.27, [deferred.Bind] and [deferred.Map] are methods too.
type Deferred[T any] = deferred.Deferred[T]

// Unit is the value of a resource that is held only for its effect.
type Unit = deferred.Unit

// Ok returns the Result with the value a. Name the refusal's type: Ok[error](conn).
func Ok[E, A any](a A) Result[A, E] { return mo.Right[E](a) }

// Err returns the Result with the refusal e. Name the value's type: Err[*Conn](err).
func Err[A, E any](e E) Result[A, E] { return mo.Left[E, A](e) }

// AsRefusal finds a refusal of type E in an error from [Use], [Table.Refresh] or [Fallback]. E need not be an error type.
//
// If it is one, AsRefusal cannot tell a refusal from another error of that type, such as a body's or a close's. Use [UseTyped] where that
// matters. The cause of a loss, the value of a panic and a cancellation are never taken for refusals.
func AsRefusal[E any](err error) (E, bool) { return outcome.AsRefusal[E](err) }

var (
	// ErrTooDeep is the error of an acquisition that nests 204,800 combinators,
	// which is taken for runaway recursion. What it held has been released.
	ErrTooDeep = outcome.ErrTooDeep

	// ErrCycle is the error that the open or close of a shared resource gets when
	// it would wait for itself, directly or through other shared resources. It is
	// found through the context that the open or close was given.
	ErrCycle = outcome.ErrCycle
)

func nodeOf[A, E any](r Resource[A, E]) core.Node[A, E] { return core.Resource[A, E](r).Node() }

func fromNode[A, E any](n core.Node[A, E]) Resource[A, E] { return Resource[A, E](core.Wrap(n)) }

func fromFunc[A, E any](f core.Func[A, E]) Resource[A, E] { return fromNode[A, E](f) }

// operand returns the node of an argument to the combinator named where.
func operand[A, E any](where string, r Resource[A, E]) core.Node[A, E] {
	return core.Resource[A, E](r).Operand(where)
}

func operands[A, E any](where string, rs []Resource[A, E]) []core.Node[A, E] {
	nodes := make([]core.Node[A, E], len(rs))
	for i, r := range rs {
		nodes[i] = operand(where, r)
	}
	return nodes
}
