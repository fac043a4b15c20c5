package contexts

import (
	"context"
	"iter"
)

// An ObservedSet lists observed activations, for Activation.Inside. A core.Held has those that it holds, and a context has those
// that its caller holds. It is a tree, so that joining two is cheap. The nil ObservedSet is empty.
type ObservedSet struct {
	// Activation is a *tenure.Activation, which this package cannot name. It is
	// set on leaves.
	Activation  any
	left, right *ObservedSet
}

// And returns the activations of both.
func (t *ObservedSet) And(other *ObservedSet) *ObservedSet {
	switch {
	case other == nil:
		return t
	case t == nil:
		return other
	}
	return &ObservedSet{left: t, right: other}
}

// Leaves yields the leaves of t, each once, the newest first.
func (t *ObservedSet) Leaves() iter.Seq[*ObservedSet] {
	return func(yield func(*ObservedSet) bool) {
		seen := map[*ObservedSet]bool{nil: true} // a shared value's can be reached by many routes
		for stack := []*ObservedSet{t}; len(stack) > 0; {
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
func (t *ObservedSet) Newest() *ObservedSet {
	for t != nil && t.right != nil {
		t = t.right
	}
	return t
}

var observedSetKey = new(Key)

// Within returns a context for work that is done while t is held.
func Within(ctx context.Context, t *ObservedSet) context.Context {
	if t == nil {
		return ctx
	}
	ctx, _ = cutObservedSet(ctx)
	return observedSetKey.With(ctx, t)
}

// ObservedSetOf returns the ObservedSet that the work of ctx is within.
func ObservedSetOf(ctx context.Context) *ObservedSet {
	t, _ := ctx.Value(observedSetKey).(*ObservedSet)
	return t
}

// cutObservedSet removes the layer that Within added, if it is on top, and returns its ObservedSet.
// Otherwise a long chain of binds or of tasks would make a long chain of contexts.
func cutObservedSet(ctx context.Context) (context.Context, *ObservedSet) {
	if layer, ok := ctx.(*keyed); ok && layer.key == observedSetKey {
		return layer.Context, layer.value.(*ObservedSet)
	}
	return ctx, nil
}
