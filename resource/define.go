package resource

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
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
	misuse.Require(acquire != nil, "resource.Define", "nil function")
	return Resource[A, E](core.Wrap(core.Func[A, E](func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		return core.Open(ctx, env, func(own context.Context) (A, core.Held, *failure.Of[E]) {
			d := &defining{outer: ctx, env: env.InUserCode().WithoutRecover()}
			d.own = definingKey.With(own, d)
			defer d.over.Store(true)
			result, err := acquire(d.own)
			h, ok := result.Right()
			switch {
			case err != nil:
				fail := failure.ClassifyTyped[E](&d.shown, err)
				if h != nil {
					return h.Value(), h.held(), fail // for Open to release
				}
				return core.Fail[A](fail)
			case !ok:
				refusal := result.MustLeft()
				return core.Fail[A](failure.WithRetryHintFrom(&d.shown, failure.Refused(refusal), outcome.AsError(refusal)))
			case h == nil:
				return core.Fail[A](failure.Fatal[E](errNilHandle))
			}
			return h.Value(), h.held(), nil
		})
	})))
}

// defining is in the context of a Define's acquire. It lets AcquireSync carry on the
// enclosing acquisition, as a built-in combinator would.
type defining struct {
	own, outer context.Context
	env        core.Env
	shown      failure.Shown
	over       atomic.Bool
}

var definingKey = new(contexts.Key)

// AcquireSync is [Resource.Acquire] on the calling goroutine. Inside [Define], pass
// on the context that acquire was given: r then counts towards the limit on
// depth, and its opens get contexts that outlast a later timeout or failure.
func AcquireSync[A, E any](ctx context.Context, r Resource[A, E]) (Result[*Handle[A], E], error) {
	var env core.Env
	var shown *failure.Shown
	if d, ok := ctx.Value(definingKey).(*defining); ok && !d.over.Load() {
		if rebased, ok := contexts.Rebase(ctx, d.own, d.outer); ok {
			ctx, env, shown = rebased, d.env, &d.shown
		}
	}
	h, fail := core.OpenHandle(ctx, env, core.Resource[A, E](r).Node(), core.Caller())
	if fail != nil {
		result, err := core.Typed[*Handle[A]](fail)
		if err != nil {
			failure.Note(shown, fail, err, true)
		} else {
			failure.Note(shown, fail, outcome.AsError(result.MustLeft()), false)
		}
		return result, err
	}
	return mo.Right[E]((*Handle[A])(h)), nil
}

// releaseFunc is a core.Closer.
type releaseFunc func(ctx context.Context, exit error) error

func (f releaseFunc) Origin(struct{}) any { return f }

func (f releaseFunc) Close(ctx context.Context, _ struct{}, exit error) error {
	return outcome.AddedToExit(f(ctx, exit), exit)
}

// releasingKey marks the context of a NewHandle's release with its core.Exit. It lets
// CloseWith carry on the enclosing release, as a built-in combinator would.
var releasingKey = new(contexts.Key)

// A Dependency is a *[Handle] of any type.
type Dependency interface{ held() core.Held }

// NewHandle returns a handle on value that calls release once. release gets a
// context that is never cancelled, and why the use ended: nil after success.
//
// The handle is lost when any handle in restsOn is. It is for release to
// release those, usually with [Handle.CloseWith].
func NewHandle[A any](value A, release func(ctx context.Context, exit error) error, restsOn ...Dependency) *Handle[A] {
	misuse.Require(release != nil, "resource.NewHandle", "nil function")
	var held core.Held
	for _, dependency := range restsOn {
		below := dependency.held()
		below.Releaser = nil
		held = held.And(below)
	}
	closer := core.Opened(struct{}{}, releaseFunc(release))
	held = held.And(core.Held{Releaser: core.ReleaseFunc(func(ctx context.Context, exit core.Exit) error {
		return closer.Release(releasingKey.With(ctx, exit), exit)
	})})
	return (*Handle[A])(core.NewHandle(context.Background(), value, held, core.Caller()))
}
