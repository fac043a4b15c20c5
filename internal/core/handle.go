package core

import (
	"context"
	"runtime"
	"sync/atomic"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

// Handle is the representation of resource.Handle: a Held that is released at most once.
type Handle[A any] struct {
	value  A
	held   Held
	ctx    context.Context                     // of the acquisition, for Close
	leak   *runtime.Cleanup                    // nil unless leaks are reported
	result atomic.Pointer[cell.Cell[struct{}]] // set by the first release
}

// NewHandle returns the handle on held. site may be nil.
func NewHandle[A any](ctx context.Context, a A, held Held, site *Site) *Handle[A] {
	h := &Handle[A]{value: a, held: held.unblocking(context.Background()), ctx: ctx}
	if site != nil {
		h.leak = new(runtime.AddCleanup(h, (*Site).leaked, site))
	}
	return h
}

// OpenHandle acquires n on the calling goroutine.
func OpenHandle[A, E any](ctx context.Context, env Env, n Node[A, E], site *Site) (*Handle[A], *failure.Of[E]) {
	a, held, fail := Acquire(ctx, env, n)
	held, fail = Conclude(ctx, env, held, fail, nil)
	if fail != nil {
		return nil, fail
	}
	return NewHandle(ctx, a, held, site), nil
}

// Value returns the acquired value.
func (h *Handle[A]) Value() A { return h.value }

// Context returns the context of the acquisition.
func (h *Handle[A]) Context() context.Context { return h.ctx }

// Held returns what h holds, to be released through h.
func (h *Handle[A]) Held() Held {
	held := h.held
	held.Releaser = h
	return held
}

// claim returns the cell for the release's result, and whether it falls to the caller to release.
func (h *Handle[A]) claim() (result *cell.Cell[struct{}], first bool) {
	first = h.result.Load() == nil && h.result.CompareAndSwap(nil, new(cell.Cell[struct{}]))
	if first && h.leak != nil {
		h.leak.Stop()
	}
	return h.result.Load(), first
}

// Release releases on the calling goroutine, or waits for the first release unless
// that is waiting for the caller.
func (h *Handle[A]) Release(ctx context.Context, exit Exit) error {
	result, first := h.claim()
	if first {
		returned := false
		defer func() {
			if !returned {
				_, err := result.Outcome()
				exit.get().goexitErrors.Add(err)
			}
		}()
		h.held.Finish(ctx, exit, func(err error) { result.Settle(struct{}{}, err) })
		returned = true
	} else if !result.Determined() && h.held.Tasks().WaitsFor(exit.get().waiting) {
		return nil
	}
	_, err := result.Wait()
	return err
}

// A delayer is a Releaser that can often finish without blocking.
type delayer interface {
	// TryDelay takes the place of Release if it returns true.
	TryDelay(ctx context.Context, exit error) bool
}

// Start begins the release, unless it has begun, and returns its result.
func (h *Handle[A]) Start(ctx context.Context) *cell.Cell[struct{}] {
	ctx = &contexts.Detached{Values: ctx}
	result, first := h.claim()
	if !first {
		return result
	}
	p, ok := h.held.Releaser.(delayer)
	delayed := ok && !h.held.Loss.Fired() && p.TryDelay(ctx, nil)
	if delayed {
		result.Settle(struct{}{}, nil)
		return result
	}
	go h.held.Finish(ctx, Exit{}, func(err error) {
		result.Deliver(struct{}{}, err, func() { outcome.Log(err) })
	})
	return result
}

// Typed returns f as a result and an error. The error is nil only if the result says all
// there is to say.
func Typed[A, E any](f *failure.Of[E]) (result mo.Either[E, A], err error) {
	whole := false
	if len(f.Refusals) > 0 {
		var e E
		e, whole = f.Refusal()
		result = mo.Left[E, A](e)
	}
	if whole && f.OnlyRefused() {
		return result, nil
	}
	return result, f.Flatten()
}
