// Package resource is the raw layer of tenure: the types that every resource
// shares, and what it takes to define a new kind.
//
// Most programs import only package tenure, which has aliases for these types.
// Come here to write a combinator ([Define], [AcquireSync], [NewHandle]) or to find
// handles that were never released ([ReportLeaks]).
package resource

import (
	"context"

	"github.com/samber/mo"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
)

// A Result is a value of type A (Right) or a refusal of type E (Left).
type Result[A, E any] = mo.Either[E, A]

// A Resource is a recipe: how to acquire an A, or be refused with an E, and how
// to release it. Making one does nothing. It is a small value that any number
// of goroutines may acquire. Acquiring the zero Resource is an error.
type Resource[A, E any] core.Resource[A, E]

// Acquire starts to acquire r on a new goroutine. The caller must release the
// handle. A refusal is in the Result; any other failure is the Deferred's
// error, and comes after whatever was acquired has been released.
//
// If ctx ends first, the value is released when it arrives, and a failure of
// that release is logged as well as returned. So r.Acquire(ctx).Await(ctx)
// cannot leak, even when value and cancellation coincide. Someone who stops
// waiting in any other way must still collect the outcome.
func (r Resource[A, E]) Acquire(ctx context.Context) deferred.Deferred[Result[*Handle[A], E]] {
	misuse.Require(ctx != nil, "resource.Resource.Acquire", "nil context")
	out := new(cell.Cell[Result[*Handle[A], E]])
	// By the time the value arrives, a framework's ctx may have forgotten that it ended, or be serving
	// another request. The value would then be left to an Await that has given up.
	go r.acquire(ctx, contexts.WellBehaved(ctx), core.Caller(), out)
	return deferred.Deferred[Result[*Handle[A], E]](out.Ref())
}

// acquire is the goroutine of Acquire. Its closures are made here, where they need no allocation.
func (r Resource[A, E]) acquire(ctx, wellBehaved context.Context, site *core.Site, out *cell.Cell[Result[*Handle[A], E]]) {
	core.GrowStack()
	canceled := func() error {
		if err := outcome.Canceled(wellBehaved); err != nil {
			return err
		}
		return outcome.Canceled(ctx)
	}
	reject := func(fail *failure.Of[E]) {
		result, err := core.Typed[*Handle[A]](fail)
		if canceled() != nil {
			outcome.Log(fail.Reportable())
		}
		out.Settle(result, err)
	}
	core.Attempt(ctx, core.Env{}, core.Resource[A, E](r).Node(), func(a A, held core.Held, fail *failure.Of[E]) {
		if fail != nil {
			reject(fail)
			return
		}
		h := core.NewHandle(ctx, a, held, site)
		stopped := canceled()
		if stopped == nil && !held.Loss.Fired() {
			stopped = out.Offer(mo.Right[E]((*Handle[A])(h)), canceled)
			if stopped == nil {
				return
			}
		}
		h.Held().Finish(ctx, core.Exit{Err: stopped}, func(err error) {
			reject(failure.FailedRelease[E](err).With(&failure.Of[E]{Canceled: stopped}))
		})
	})
}
