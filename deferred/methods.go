//go:build go1.27

package deferred

// Bind is the function [Bind] as a method. It needs Go 1.27.
func (d Deferred[A]) Bind[B any](f func(A) Deferred[B]) Deferred[B] { return Bind(d, f) }

// Map is the function [Map] as a method. It needs Go 1.27.
func (d Deferred[A]) Map[B any](f func(A) B) Deferred[B] { return Map(d, f) }
