package core

import (
	"cmp"
	"context"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

// Open calls user code that opens something, and classifies how it ended. If open fails,
// the Held that it returns is released. So is a value that arrives after a request to stop.
//
// If env can be aborted, open gets a context of its own. An abort cancels it only while
// open is running; otherwise it is cancelled after the release.
func Open[A, E any](ctx context.Context, env Env, open func(context.Context) (A, Held, *failure.Of[E])) (a A, held Held, fail *failure.Of[E]) {
	openCtx := ctx
	var canceller *cancelAfterRelease
	if env.Abort != nil {
		// The Held keeps the canceller. If the context were in the same allocation, a shared value would
		// keep the values of the request that opened it.
		canceller = new(cancelAfterRelease)
		openCtx = canceller.NewContext(ctx, env.Abort)
	}
	returned := false
	defer func() { // outcome.Guard, without its closures: this is much of the cost of an open
		var abnormal error
		if !returned {
			abnormal = outcome.Abnormal(recover())
		}
		if canceller != nil {
			canceller.Unfollow()
			canceller.inner, held.Releaser = held.Releaser, canceller
		}
		stopped := env.Stopped(ctx)
		if fail != nil {
			// The open may have seen its Done closed, although a framework's ctx no longer says so.
			fail = fail.AfterStop(ctx, cmp.Or(stopped, outcome.CanceledOrDone(openCtx)))
		} else if stopped != nil {
			fail = &failure.Of[E]{Canceled: stopped}
		}
		held, fail = Conclude(ctx, env, held, fail, abnormal)
	}()
	a, held, fail = open(openCtx)
	returned = true
	return a, held, fail
}

// cancelAfterRelease releases what an open returned, and then ends the context that it was given.
type cancelAfterRelease struct {
	contexts.Canceller
	inner Releaser
}

func (c *cancelAfterRelease) Release(ctx context.Context, exit Exit) error {
	defer c.End()
	if c.inner == nil {
		return nil
	}
	return c.inner.Release(ctx, exit) // not Held.Release, which has just worked out this exit
}
