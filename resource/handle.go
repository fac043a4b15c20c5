package resource

import (
	"context"
	"runtime"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
)

// A Handle keeps an acquired value open until it is released. Its methods are
// safe for concurrent use.
//
// Only the first call of Close, CloseWith or Release runs anything; later ones
// get the same outcome. The outcome holds the failure of every release that
// ran and, if the value was lost while it was held, the loss.
type Handle[A any] core.Handle[A]

func (h *Handle[A]) core() *core.Handle[A] { return (*core.Handle[A])(h) }

// Value returns the acquired value. It must not be used after the release.
func (h *Handle[A]) Value() A { return h.core().Value() }

// Release starts the release and returns at once. The release sees the values
// of ctx, but not its cancellation or deadline.
func (h *Handle[A]) Release(ctx context.Context) deferred.Deferred[deferred.Unit] {
	return deferred.Deferred[deferred.Unit](h.core().Start(ctx).Ref())
}

// Close releases on the calling goroutine, as after a successful use. The
// release sees the values of the context that acquired h.
func (h *Handle[A]) Close() error { return h.CloseWith(h.core().Context(), nil) }

// CloseWith is like Close, with the values of ctx, and tells the release why
// the use ended: exit is nil after success. It does not return exit.
func (h *Handle[A]) CloseWith(ctx context.Context, exit error) error {
	enclosing, _ := ctx.Value(releasingKey).(core.Exit)
	return outcome.NotTheExit(h.core().Release(&contexts.Detached{Values: ctx}, enclosing.Resume(exit)), exit)
}

// Lost returns a channel that is closed if the value is lost while it is held.
// It is nil, and so never ready, for a value that cannot be lost. A lost value
// must still be released.
func (h *Handle[A]) Lost() <-chan struct{} { return h.held().Loss.Done() }

// Err returns why the value was lost, or nil. It matches tenure.ErrLost.
func (h *Handle[A]) Err() error { return h.held().Loss.Err() }

func (h *Handle[A]) held() core.Held { return h.core().Held() }

// ReportLeaks turns on a check for the whole process: when a handle that is
// acquired from now on is garbage-collected unreleased, report is called, on a
// new goroutine, with the place where it was acquired. The handle is not
// released, since its value may still be in use.
//
// The check lasts until stop or ReportLeaks is called. Like any finalizer, it
// may not get to run before the program exits.
func ReportLeaks(report func(acquiredAt runtime.Frame)) (stop func()) {
	misuse.Require(report != nil, "resource.ReportLeaks", "nil function")
	core.LeakReporter.Store(&report)
	return func() { core.LeakReporter.CompareAndSwap(&report, nil) }
}
