package share

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/delayed"
)

// Use is core.Use with a short cut for a shared value that is open and needs no Held, alone or in a DelayedRelease.
// It only adds one to the count and takes it off again. Going through a Node and a Held would cost more than all the rest.
func Use[A, E any](ctx context.Context, r core.Node[A, E], body func(context.Context, A) error) error {
	shared := r
	var delayer *delayed.Delayer
	if outer, ok := r.(*delayed.Node[A, E]); ok {
		shared, delayer = outer.Inner, &outer.Delayer
	}
	var n *typedEntry[A, E]
	switch shared := shared.(type) {
	case *typedEntry[A, E]:
		n = shared
	case *request[A, E]:
		if e := shared.table.onlyEntry(shared.request.Mode); e != nil {
			n = e.typed.(*typedEntry[A, E])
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
	var left bool
	switch {
	case ctx.Err() != nil: // its cause may be a loss, which the release must report
	case delayer != nil:
		left = err == nil && delayer.Delay(core.Held{Releaser: e}).TryDelay(ctx, nil)
	default:
		left = e.Leave() || err == nil && e.tryFastLeave(ctx, nil)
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

// onlyEntry returns the current entry for a plain Request, if t is a Shared and has one.
func (t *Table) onlyEntry(mode Mode) *entry {
	if index, ok := t.index.(*oneKey); ok && mode == MayOpen {
		return index.Load()
	}
	return nil
}
