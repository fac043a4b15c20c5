package core

import (
	"context"
	"iter"
)

// A Trail lists observed activations: those inside a Held, or those within
// which a context's work is done. It is a tree, so that joining is cheap. The
// nil Trail is empty.
type Trail struct {
	// Activation is a *tenure.Activation, which this package cannot name. It is
	// set on leaves.
	Activation  any
	left, right *Trail
}

// And returns the activations of both.
func (t *Trail) And(other *Trail) *Trail {
	switch {
	case other == nil:
		return t
	case t == nil:
		return other
	}
	return &Trail{left: t, right: other}
}

// Leaves yields the leaves of t, the newest first.
func (t *Trail) Leaves() iter.Seq[*Trail] {
	return func(yield func(*Trail) bool) {
		for stack := []*Trail{t}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			switch {
			case top == nil:
			case top.left != nil:
				stack = append(stack, top.left, top.right)
			case !yield(top):
				return
			}
		}
	}
}

// TrailKey is the context key of the Trail that the work is within.
type TrailKey struct{}

type trailContext struct {
	context.Context
	trail *Trail
}

func (c *trailContext) Value(key any) any {
	if key == (TrailKey{}) {
		return c.trail
	}
	return c.Context.Value(key)
}

// Within returns a context for work that is done while t is held.
func Within(ctx context.Context, t *Trail) context.Context {
	if t == nil {
		return ctx
	}
	if outer, ok := ctx.(*trailContext); ok {
		ctx = outer.Context // a long chain of binds must not make a long chain of contexts
	}
	return &trailContext{ctx, t}
}
