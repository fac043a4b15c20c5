package share

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/postpone"
)

// Use is core.Use with a short cut for a shared value that is open and not guarded, alone or in a
// DelayedRelease: count in, and count out. Going through a Node and a Held would cost more than all the rest.
func Use[A, E any](ctx context.Context, r core.Node[A, E], body func(context.Context, A) error) error {
	shared := r
	var delayer *postpone.Delayer
	if delayed, ok := r.(*postpone.Node[A, E]); ok {
		shared, delayer = delayed.Inner, &delayed.Delayer
	}
	var n *node[A, E]
	switch shared := shared.(type) {
	case *node[A, E]:
		n = shared
	case *request[A, E]:
		if e := shared.table.onlyEntry(shared.request.Mode); e != nil {
			n = e.node.(*node[A, E])
		}
	}
	joined := false
	if n != nil && ctx.Err() == nil {
		joined = n.entry.join(guarded|timed) || n.entry.tryJoin(ctx, false, guarded)
	}
	if !joined {
		fail, err := core.Use(ctx, r, body, nil)
		if fail != nil {
			return fail.Fold()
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
	case delayer != nil:
		left = err == nil && ctx.Err() == nil && delayer.Delay(core.Held{Releaser: e}).Postpone(ctx, nil)
	default:
		left = e.Leave() || err == nil && ctx.Err() == nil && e.leaveWarm(ctx, nil)
	}
	if left {
		return err
	}
	return core.ReleaseAfter(ctx, e.heldThrough(delayer), err, nil)
}

// heldThrough returns the Held of a holder who has taken the short cut. delayer may be nil.
func (e *entry) heldThrough(delayer *postpone.Delayer) core.Held {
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
