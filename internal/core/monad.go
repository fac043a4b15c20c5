package core

import (
	"context"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// Bind, Map and MapError are here because each is both a function of package tenure
// and a method of resource.Resource, and package resource cannot import package tenure.

// Operand returns the node of an argument to the combinator named where. It panics
// for the zero Resource.
func (r Resource[A, E]) Operand(where string) Node[A, E] {
	outcome.Require(r.node != nil, where, "zero Resource")
	return r.node
}

// Bind is tenure.Bind. R is resource.Resource[B, E], which this package cannot name.
func Bind[A, B, E any, R ~struct{ node Node[B, E] }](r Resource[A, E], f func(A) R) R {
	outcome.Require(f != nil, "tenure.Bind", "nil function")
	first := r.Operand("tenure.Bind")
	return R(fromFunc(func(ctx context.Context, env Env) (B, Held, *outcome.Failure[E]) {
		a, held, fail := Acquire(ctx, env, first)
		if fail != nil {
			return Fail[B](fail)
		}
		return Extend(ctx, env, held, func(env Env) (B, Held, *outcome.Failure[E]) {
			return Acquire(signal.Within(ctx, held.Trail()), env, Resource[B, E](f(a)).node)
		})
	}))
}

// Map is tenure.Map.
func Map[A, B, E any](r Resource[A, E], f func(A) B) Resource[B, E] {
	outcome.Require(f != nil, "tenure.Map", "nil function")
	inner := r.Operand("tenure.Map")
	return fromFunc(func(ctx context.Context, env Env) (B, Held, *outcome.Failure[E]) {
		a, held, fail := Acquire(ctx, env, inner)
		if fail != nil {
			return Fail[B](fail)
		}
		return Extend(ctx, env, held, func(Env) (B, Held, *outcome.Failure[E]) {
			return f(a), Held{}, nil
		})
	})
}

// MapError is tenure.MapError.
func MapError[A, E, F any](r Resource[A, E], f func(E) F) Resource[A, F] {
	outcome.Require(f != nil, "tenure.MapError", "nil function")
	inner := r.Operand("tenure.MapError")
	return fromFunc(func(ctx context.Context, env Env) (A, Held, *outcome.Failure[F]) {
		a, held, fail := Acquire(ctx, env, inner)
		if fail == nil {
			return a, held, nil
		}
		return Handling(env, fail, func() (A, Held, *outcome.Failure[F]) {
			return Fail[A](outcome.MapRefusals(fail, f))
		})
	})
}

func fromFunc[A, E any](f Func[A, E]) Resource[A, E] { return Resource[A, E]{f} }
