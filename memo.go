package tenure

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
)

// Memo is [Shared] for each key. f is called once for each attempt, when it
// starts. Keys do not wait for each other, and a key that is not in use takes no
// memory. Acquiring a key that is not equal to itself, such as NaN, is an error.
func Memo[K comparable, A, E any](f func(K) Resource[A, E], opts ...Option) func(K) Resource[A, E] {
	return getter(newTable("tenure.Memo", f, configure("tenure.Memo", true, opts)))
}

func newTable[K comparable, A, E any](where string, f func(K) Resource[A, E], c config) *share.Table[K, A, E] {
	outcome.Require(f != nil, where, "nil function")
	if c.observer == nil {
		return share.New(func(key K, _ share.Counter) core.Node[A, E] { return nodeOf(f(key)) }, c.Config)
	}
	return share.New(func(key K, holders share.Counter) core.Node[A, E] {
		var shown any = key
		if shown == (Unit{}) {
			shown = nil // Shared has no key to speak of
		}
		return observed(core.Func[A, E](func(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
			return core.Acquire(ctx, env, nodeOf(f(key)))
		}), &c, shown, holders)
	}, c.Config)
}

func getter[K comparable, A, E any](t *share.Table[K, A, E]) func(K) Resource[A, E] {
	get := t.Getter()
	return func(key K) Resource[A, E] { return fromNode(get(key)) }
}
