package core

import (
	"context"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
)

// Bind, Map and MapError are here because each is both a function of package tenure
// and a method of resource.Resource, and package resource cannot import package tenure.

// Operand returns the node of an argument to the combinator named where. It panics
// for the zero Resource.
func (r Resource[A, E]) Operand(where string) Node[A, E] {
	misuse.Require(r.node != nil, where, "zero Resource")
	return r.node
}

// Bind is tenure.Bind. R is resource.Resource[B, E], which this package cannot name.
func Bind[A, B, E any, R ~struct{ node Node[B, E] }](r Resource[A, E], f func(A) R) R {
	misuse.Require(f != nil, "tenure.Bind", "nil function")
	first := r.Operand("tenure.Bind")
	return R(fromFunc(func(ctx context.Context, env Env) (B, Held, *failure.Of[E]) {
		a, held, fail := Acquire(ctx, env, first)
		if fail != nil {
			return Fail[B](fail)
		}
		return Extend(ctx, env, held, func(env Env) (B, Held, *failure.Of[E]) {
			return Acquire(contexts.Within(ctx, held.ObservedSet()), env, Resource[B, E](f(a)).node)
		})
	}))
}

// Map is tenure.Map.
func Map[A, B, E any](r Resource[A, E], f func(A) B) Resource[B, E] {
	misuse.Require(f != nil, "tenure.Map", "nil function")
	inner := r.Operand("tenure.Map")
	return fromFunc(func(ctx context.Context, env Env) (B, Held, *failure.Of[E]) {
		a, held, fail := Acquire(ctx, env, inner)
		if fail != nil {
			return Fail[B](fail)
		}
		return Extend(ctx, env, held, func(Env) (B, Held, *failure.Of[E]) {
			return f(a), Held{}, nil
		})
	})
}

// MapError is tenure.MapError.
func MapError[A, E, F any](r Resource[A, E], f func(E) F) Resource[A, F] {
	misuse.Require(f != nil, "tenure.MapError", "nil function")
	inner := r.Operand("tenure.MapError")
	return fromFunc(func(ctx context.Context, env Env) (A, Held, *failure.Of[F]) {
		a, held, fail := Acquire(ctx, mappingRefusals(env, f), inner)
		if fail == nil {
			return a, held, nil
		}
		return Handling(env, fail, func() (A, Held, *failure.Of[F]) {
			return Fail[A](failure.MapRefusals(fail, f))
		})
	})
}

func fromFunc[A, E any](f Func[A, E]) Resource[A, E] { return Resource[A, E]{f} }
