package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
)

// Return is the resource that has the value a and nothing to release. Name the
// refusal's type: Return[error](conn).
func Return[E, A any](a A) Resource[A, E] {
	return fromFunc(func(context.Context, core.Env) (A, core.Held, *failure.Of[E]) {
		return a, core.Held{}, nil
	})
}

// Fail is the resource that always refuses with e. Name the value's type:
// Fail[*Conn](err).
func Fail[A, E any](e E) Resource[A, E] {
	return fromFunc(func(context.Context, core.Env) (A, core.Held, *failure.Of[E]) {
		return core.Fail[A](failure.Refused(e))
	})
}

// Bind acquires r and then the resource that f makes from its value, and
// releases them in the opposite order. If the second fails, r is released before
// the failure is reported. A loss of r cancels the second acquisition.
func Bind[A, B, E any](r Resource[A, E], f func(A) Resource[B, E]) Resource[B, E] {
	return core.Bind(core.Resource[A, E](r), f)
}

// Map is r with f applied to its value. The release still gets the original.
func Map[A, B, E any](r Resource[A, E], f func(A) B) Resource[B, E] {
	return Resource[B, E](core.Map(core.Resource[A, E](r), f))
}

// MapError is r with f applied to its refusal. Other errors pass through.
func MapError[A, E, F any](r Resource[A, E], f func(E) F) Resource[A, F] {
	return Resource[A, F](core.MapError(core.Resource[A, E](r), f))
}

// Join acquires r and then the resource that is its value.
func Join[A, E any](r Resource[Resource[A, E], E]) Resource[A, E] {
	operand("tenure.Join", r)
	return Bind(r, func(inner Resource[A, E]) Resource[A, E] { return inner })
}

// Ignore is r without its value.
func Ignore[A, E any](r Resource[A, E]) Resource[Unit, E] {
	operand("tenure.Ignore", r)
	return Map(r, func(A) Unit { return Unit{} })
}

// All acquires rs one after another and releases them in the opposite order. It
// stops at the first failure. Each acquisition gets a slice of its own.
func All[A, E any](rs ...Resource[A, E]) Resource[[]A, E] {
	nodes := operands("tenure.All", rs)
	return fromFunc(func(ctx context.Context, env core.Env) (values []A, held core.Held, fail *failure.Of[E]) {
		values = make([]A, len(nodes))
		for i, n := range nodes {
			values[i], held, fail = core.Extend(ctx, env, held, func(env core.Env) (A, core.Held, *failure.Of[E]) {
				return core.Acquire(ctx, env, n)
			})
			if fail != nil {
				return core.Fail[[]A](fail)
			}
		}
		return values, held, nil
	})
}

// AllUnit is [All] for resources without values.
func AllUnit[E any](rs ...Resource[Unit, E]) Resource[Unit, E] {
	operands("tenure.AllUnit", rs)
	return Ignore(All(rs...))
}
