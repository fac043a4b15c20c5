//go:build go1.27

package resource

import "github.com/tenure/tenure/internal/core"

// Bind acquires r and then the resource that f makes from its value, and releases them
// in the opposite order. It is tenure.Bind as a method, and needs Go 1.27.
func (r Resource[A, E]) Bind[B any](f func(A) Resource[B, E]) Resource[B, E] {
	return core.Bind(core.Resource[A, E](r), f)
}

// Map is r with f applied to its value. It is tenure.Map as a method, and needs Go 1.27.
func (r Resource[A, E]) Map[B any](f func(A) B) Resource[B, E] {
	return Resource[B, E](core.Map(core.Resource[A, E](r), f))
}

// MapError is r with f applied to its refusal. It is tenure.MapError as a method, and needs Go 1.27.
func (r Resource[A, E]) MapError[F any](f func(E) F) Resource[A, F] {
	return Resource[A, F](core.MapError(core.Resource[A, E](r), f))
}
