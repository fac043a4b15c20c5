package tenure

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/share"
)

// Memo is [Shared] for each key. Make it once and keep the result, since each call of Memo starts a separate set of
// values. f is called whenever a key has to be opened. Keys do not wait for each other, and a key that is not in use takes no memory.
//
// Acquiring a key that cannot be compared, or is not equal to itself as NaN is, is an error.
func Memo[K comparable, A, E any](f func(K) Resource[A, E], opts ...Option) func(K) Resource[A, E] {
	misuse.Require(f != nil, "tenure.Memo", "nil function")
	table := newTable("tenure.Memo", f, configure("tenure.Memo", opts))
	return func(key K) Resource[A, E] { return fromNode(share.Get[A, E](table, key)) }
}

func newTable[K comparable, A, E any](where string, f func(K) Resource[A, E], c config) *share.Keyed[K] {
	if c.lingerFunc != nil {
		linger, ok := c.lingerFunc.(func(K) time.Duration)
		misuse.Require(ok, where, "the function of WithLingerFunc takes another type of key than the table has")
		c.LingerOf = func(key any) time.Duration { return linger(share.KeyAs[K](key)) }
	}
	open := func(ctx context.Context, env core.Env, key any, spec share.OpenSpec) (A, core.Held, *failure.Of[E]) {
		if spec.Recipe != nil {
			return core.Acquire(ctx, env, spec.Recipe.(core.Node[A, E]))
		}
		return core.Acquire(ctx, env, nodeOf(f(share.KeyAs[K](key))))
	}
	if c.observer == nil {
		return share.New[K](open, c.Config)
	}
	c.OnWait = c.waitObserver()
	return share.New[K](func(ctx context.Context, env core.Env, key any, spec share.OpenSpec) (A, core.Held, *failure.Of[E]) {
		unobserved := func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
			return open(ctx, env, key, spec)
		}
		return observed(core.Func[A, E](unobserved), &c.observing, subject{key, spec.Value, spec.Refresh}).Acquire(ctx, env)
	}, c.Config)
}
