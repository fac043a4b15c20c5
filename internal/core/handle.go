package core

import (
	"context"
	"runtime"
	"sync/atomic"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/fault"
)

// Handle is the representation of resource.Handle: a Held that is released at
// most once.
type Handle[A any] struct {
	value   A
	held    Held
	ctx     context.Context                     // of the acquisition, for Close
	leak    *runtime.Cleanup                    // nil unless leaks are reported
	outcome atomic.Pointer[cell.Cell[struct{}]] // set by the first release
}

// NewHandle returns the handle on held.
func NewHandle[A any](ctx context.Context, a A, held Held, site *Site) *Handle[A] {
	h := &Handle[A]{value: a, held: held, ctx: ctx}
	if site != nil {
		cleanup := runtime.AddCleanup(h, (*Site).leaked, site)
		h.leak = &cleanup
	}
	return h
}

// OpenHandle acquires n on the calling goroutine.
func OpenHandle[A, E any](ctx context.Context, env Env, n Node[A, E], site *Site) (*Handle[A], *Failure[E]) {
	a, held, fail := Acquire(ctx, env, n)
	if held, fail = Conclude(ctx, env, held, fail, nil); fail != nil {
		return nil, fail
	}
	return NewHandle(ctx, a, held, site), nil
}

// Value returns the acquired value.
func (h *Handle[A]) Value() A { return h.value }

// Context returns the context of the acquisition.
func (h *Handle[A]) Context() context.Context { return h.ctx }

// Held returns what h holds, to be released through h.
func (h *Handle[A]) Held() Held { return Held{h, h.held.Loss, h.held.Trail} }

// claim returns the cell for the release's outcome, and whether it falls to
// the caller to release.
func (h *Handle[A]) claim() (outcome *cell.Cell[struct{}], first bool) {
	if first = h.outcome.Load() == nil && h.outcome.CompareAndSwap(nil, new(cell.Cell[struct{}])); first && h.leak != nil {
		h.leak.Stop()
	}
	return h.outcome.Load(), first
}

// Release releases on the calling goroutine, or waits for the first release unless
// that is waiting for the caller.
func (h *Handle[A]) Release(ctx context.Context, exit Exit) error {
	outcome, first := h.claim()
	if first {
		returned := false
		defer func() {
			if !returned {
				_, err := outcome.Outcome()
				exit.sink.Add(err)
			}
		}()
		h.held.Finish(ctx, exit, func(err error) { outcome.Settle(struct{}{}, err) })
		returned = true
	} else if !outcome.Determined() && h.JoinsCaller() {
		return nil
	}
	_, err := outcome.Wait()
	return err
}

// JoinsCaller implements Joiner.
func (h *Handle[A]) JoinsCaller() bool { return JoinsCaller(h.held.Releaser) }

// Start begins the release, unless it has begun, and returns its outcome.
func (h *Handle[A]) Start(ctx context.Context) *cell.Cell[struct{}] {
	ctx = context.WithoutCancel(ctx)
	outcome, first := h.claim()
	if !first {
		return outcome
	}
	if p, ok := h.held.Releaser.(Postponer); ok && p.Postpone(ctx, nil) {
		outcome.Settle(struct{}{}, nil)
		return outcome
	}
	go h.held.Finish(ctx, Exit{}, func(err error) {
		outcome.Deliver(struct{}{}, err, func() { fault.Log(err) })
	})
	return outcome
}

// Outcome returns f as the outcome of a Deferred. The error is nil only if the
// result says all there is to say.
func Outcome[A, E any](f *Failure[E]) (result mo.Either[E, A], err error) {
	whole := false
	if len(f.Refusals) > 0 {
		var e E
		e, whole = f.Refusal()
		result = mo.Left[E, A](e)
	}
	if whole && f.OnlyRefused() {
		return result, nil
	}
	return result, f.Fold()
}
