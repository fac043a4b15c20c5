package share

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/delayed"
)

// Use is core.Use with a short cut for a shared value that is open and needs no Held, alone or in a DelayedRelease.
// It only adds one to the count and takes it off again. Going through a Node and a Held would cost more than all the rest.
func Use[A, E any](ctx context.Context, r core.Node[A, E], body func(context.Context, A) error) error {
	var n *typedEntry[A, E]
	var delayer *delayed.Delayer
	switch r := r.(type) {
	case *typedEntry[A, E]:
		n = r
	case *request[A, E]:
		n = r.onlyEntry()
	case *delayed.Node[A, E]:
		delayer = &r.Delayer
		n, _ = r.Inner.(*typedEntry[A, E])
		if inner, ok := r.Inner.(*request[A, E]); ok {
			n = inner.onlyEntry()
		}
	}
	joined := false
	if n != nil && ctx.Err() == nil {
		joined = n.entry.join(needsHeld|hasLifetime) || n.entry.tryJoin(ctx, false, needsHeld)
	}
	if !joined {
		fail, err := core.Use(ctx, r, body, nil)
		if fail != nil {
			return fail.Flatten()
		}
		return err
	}

	e, returned := &n.entry, false
	defer func() {
		if !returned {
			core.ReleaseAfterPanic(ctx, e.heldThrough(delayer), recover(), nil)
		}
	}()
	err := body(ctx, n.value)
	returned = true
	// If others hold a value that has no lifetime, nothing closes, so ctx is not asked about a loss in an
	// enclosing Use. That Use reports it anyway, and asking would make the cheapest kind of use a sixth slower.
	left := delayer == nil && !e.has(hasLifetime) && e.Leave()
	switch {
	case left, err != nil, ctx.Err() != nil:
	case delayer != nil:
		left = delayer.Delay(core.Held{Releaser: e}).TryDelay(ctx, nil)
	default:
		left = e.Leave() || e.tryFastLeave(ctx, nil)
	}
	if left {
		return err
	}
	return core.ReleaseAfter(ctx, e.heldThrough(delayer), err, nil)
}

// heldThrough returns the Held of a holder who has taken the short cut. delayer may be nil.
func (e *entry) heldThrough(delayer *delayed.Delayer) core.Held {
	held := core.Held{Releaser: e}
	if delayer != nil {
		held.Releaser = delayer.Delay(held)
	}
	return held
}

// onlyEntry returns the current entry for a plain Request, if the table is a Shared and has one.
func (r *request[A, E]) onlyEntry() *typedEntry[A, E] {
	if index, ok := r.table.index.(*oneKey); ok && r.request.Mode == MayOpen {
		if e := index.Load(); e != nil {
			return e.typed.(*typedEntry[A, E])
		}
	}
	return nil
}
