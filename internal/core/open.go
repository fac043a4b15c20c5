package core

import (
	"context"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// Open calls user code that opens something, and sorts out how it ended. If open fails,
// the Held that it returns is released. So is a value that arrives after a request to stop.
//
// If env can be aborted, open gets a context of its own. An abort cancels it only while
// open is running; otherwise it is cancelled after the release.
func Open[A, E any](ctx context.Context, env Env, open func(context.Context) (A, Held, *outcome.Failure[E])) (A, Held, *outcome.Failure[E]) {
	return openIn(ctx, env, nil, open)
}

// OpenValue is Open for the commonest resource, an open whose error is the refusal. It allocates once.
func OpenValue[A any](ctx context.Context, env Env, open func(context.Context) (A, error), closer Closer[A]) (A, Held, *outcome.Failure[error]) {
	var o *opened[A]
	var space *room
	if env.Abort != nil && !env.depth.apart {
		both := new(struct {
			opened[A]
			room
		})
		o, space = &both.opened, &both.room
	} else {
		o = new(opened[A])
	}
	return openIn(ctx, env, space, func(ctx context.Context) (A, Held, *outcome.Failure[error]) {
		a, err := open(ctx)
		if err != nil {
			return Fail[A](outcome.Refused(err))
		}
		o.value, o.closer = a, closer
		return a, Held{Releaser: o}, nil
	})
}

func openIn[A, E any](ctx context.Context, env Env, space *room, open func(context.Context) (A, Held, *outcome.Failure[E])) (a A, held Held, fail *outcome.Failure[E]) {
	own := ctx
	var after *cancelAfter
	if env.Abort != nil {
		own, after = env.ownContext(ctx, space)
	}
	returned := false
	defer func() { // outcome.Guard, without its closures: this is much of the cost of an open
		var abnormal error
		if !returned {
			abnormal = outcome.Abnormal(recover())
		}
		if after != nil {
			after.Unfollow()
			after.inner, held.Releaser = held.Releaser, after
		}
		if stopped := env.Stopped(ctx); fail != nil {
			fail = fail.AfterStop(ctx, stopped)
		} else if stopped != nil {
			fail = &outcome.Failure[E]{Canceled: stopped}
		}
		held, fail = Conclude(ctx, env, held, fail, abnormal)
	}()
	a, held, fail = open(own)
	returned = true
	return a, held, fail
}

// room is for the context of an open, and its canceller.
type room struct {
	ctx   signal.Context
	after cancelAfter
}

// ownContext returns the context for an open, in space unless that is nil. The Held keeps the
// canceller. If the value outlives its caller it must not keep the context, which has the values of
// a request, so the two are then allocated apart.
func (env Env) ownContext(ctx context.Context, space *room) (own *signal.Context, after *cancelAfter) {
	if env.depth.apart {
		own, after = new(signal.Context), new(cancelAfter)
	} else {
		if space == nil {
			space = new(room)
		}
		own, after = &space.ctx, &space.after
	}
	after.Follow(env.Abort)
	own.Context, own.Canceller = ctx, &after.Canceller
	return own, after
}

// cancelAfter ends the context of an open after its release.
type cancelAfter struct {
	signal.Canceller
	inner Releaser
}

func (c *cancelAfter) Release(ctx context.Context, exit Exit) error {
	defer c.End()
	if c.inner == nil {
		return nil
	}
	return c.inner.Release(ctx, exit) // at the same moment, so the exit stands as it is
}
