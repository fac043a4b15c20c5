package resource

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
)

var errNilHandle = errors.New("resource.Define: acquire returned a nil Handle")

// Define makes a Resource from a blocking acquire, which returns a handle, a
// refusal, or an error for anything else. The handle, from [NewHandle] or
// [AcquireSync], then belongs to the library.
//
// The library does not call acquire with a dead context, turns its panic into
// an error, and releases a handle that comes too late. If acquire fails or
// panics, it is for acquire to release what it had got.
func Define[A, E any](acquire func(context.Context) (Result[*Handle[A], E], error)) Resource[A, E] {
	fault.Require(acquire != nil, "resource.Define", "nil function")
	return Resource[A, E](core.Wrap(core.Func[A, E](func(ctx context.Context, env core.Env) (A, core.Held, *core.Failure[E]) {
		return core.Open(ctx, env, func(own context.Context) (A, core.Held, *core.Failure[E]) {
			d := &defining{Context: own, outer: ctx, env: env}
			defer d.over.Store(true)
			result, err := acquire(d)
			h, ok := result.Right()
			switch {
			case err != nil:
				fail := core.Errored[E](err)
				if passed := d.relay.Sort(err); passed != nil {
					fail = core.Retype[E](passed)
				}
				if h != nil {
					fail = core.Unwind(ctx, env, h.held(), fail)
				}
				return core.Fail[A](fail)
			case !ok:
				return core.Fail[A](core.Refused(result.MustLeft()))
			case h == nil:
				return core.Fail[A](core.Faulted[E](errNilHandle))
			}
			return h.Value(), h.held(), nil
		})
	})))
}

// defining is the context of a Define's acquire. It lets AcquireSync carry on the
// enclosing acquisition, as a built-in combinator would.
type defining struct {
	context.Context
	outer context.Context
	env   core.Env
	relay core.Relay
	over  atomic.Bool
}

type definingKey struct{}

func (d *defining) Value(key any) any {
	if key == (definingKey{}) {
		return d
	}
	return d.Context.Value(key)
}

// AcquireSync is [Resource.Acquire] on the calling goroutine. Inside [Define], pass
// on the context that acquire was given: r then counts towards the limit on
// depth, and its opens get contexts that outlast a later timeout or failure.
func AcquireSync[A, E any](ctx context.Context, r Resource[A, E]) (Result[*Handle[A], E], error) {
	var env core.Env
	var relay *core.Relay
	if d, ok := ctx.Value(definingKey{}).(*defining); ok && !d.over.Load() {
		if rebased, ok := core.Rebase(ctx, d, d.outer); ok {
			ctx, env, relay = rebased, d.env, &d.relay
		}
	}
	h, fail := core.OpenHandle(ctx, env, core.Resource[A, E](r).Node(), core.Caller())
	if fail != nil {
		result, err := core.Outcome[*Handle[A]](fail)
		core.Relayed(relay, fail, err)
		return result, err
	}
	return mo.Right[E]((*Handle[A])(h)), nil
}

// A Dependency is a *[Handle] of any type.
type Dependency interface{ held() core.Held }

// NewHandle returns a handle on value that calls release once. release gets a
// context that is never cancelled, and why the use ended: nil after success.
//
// The handle is lost when any handle in restsOn is. It is for release to
// release those, usually with [Handle.CloseWith].
func NewHandle[A any](value A, release func(ctx context.Context, exit error) error, restsOn ...Dependency) *Handle[A] {
	fault.Require(release != nil, "resource.NewHandle", "nil function")
	var held core.Held
	for _, dependency := range restsOn {
		below := dependency.held()
		held = held.And(core.Held{Loss: below.Loss, Trail: below.Trail})
	}
	held = held.And(core.Opened(value, core.CloseFunc[A](func(ctx context.Context, _ A, exit error) error {
		return release(ctx, exit)
	})))
	return (*Handle[A])(core.NewHandle(context.Background(), value, held, core.Caller()))
}
