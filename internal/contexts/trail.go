package contexts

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

// Leaves yields the leaves of t, each once, the newest first.
func (t *Trail) Leaves() iter.Seq[*Trail] {
	return func(yield func(*Trail) bool) {
		seen := map[*Trail]bool{nil: true} // a shared value's can be reached by many routes
		for stack := []*Trail{t}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			again := seen[top]
			seen[top] = true
			switch {
			case again:
			case top.left != nil:
				stack = append(stack, top.left, top.right)
			case !yield(top):
				return
			}
		}
	}
}

// Newest returns the first leaf that Leaves would yield, or nil.
func (t *Trail) Newest() *Trail {
	for t != nil && t.right != nil {
		t = t.right
	}
	return t
}

var trailKey = new(Key)

// Within returns a context for work that is done while t is held.
func Within(ctx context.Context, t *Trail) context.Context {
	if t == nil {
		return ctx
	}
	ctx, _ = cutTrail(ctx)
	return trailKey.With(ctx, t)
}

// TrailOf returns the Trail that the work of ctx is within.
func TrailOf(ctx context.Context) *Trail {
	t, _ := ctx.Value(trailKey).(*Trail)
	return t
}

// cutTrail removes the layer that Within added, if it is on top, and returns its Trail.
// Otherwise a long chain of binds or of tasks would make a long chain of contexts.
func cutTrail(ctx context.Context) (context.Context, *Trail) {
	if layer, ok := ctx.(*keyed); ok && layer.key == trailKey {
		return layer.Context, layer.value.(*Trail)
	}
	return ctx, nil
}
