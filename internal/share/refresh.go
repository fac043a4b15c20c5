package share

import (
	"context"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

// A key has at most one refresh, and one more queued behind that for the calls that came
// after it began. While it has one it has no successor: a newcomer who cannot join the
// current entry waits for the refresh instead.

// Refresh replaces the value of key by one whose open begins after this call. It does
// nothing for a key that is not open or opening, besides ending its pause.
func (t *Table[K, A, E]) Refresh(ctx context.Context, key K) error {
	var env core.Env
	if err := checkKey(key); err != nil {
		return err
	}
	for caller := signal.WorkOf(ctx); ; {
		if err := env.Stopped(ctx); err != nil {
			return err
		}
		now := t.nowIf(t.timed)
		t.mu.Lock()
		t.endPauseLocked(key)
		e, fresh := t.refreshLocked(ctx, key, now)
		if e == nil {
			t.unlock()
			return nil
		}
		switch again, fail := t.awaitAndUnlock(ctx, env, waiter{caller: caller, since: now}, e, fresh); {
		case fail != nil:
			return fail.Fold()
		case !again:
			return nil
		}
	}
}

// refreshLocked returns an entry of key that has not begun to open, or nil if none is needed.
func (t *Table[K, A, E]) refreshLocked(ctx context.Context, key K, now time.Duration) (e *entry[K, A, E], fresh bool) {
	old, behind := t.index.load(key), t.refreshes[key]
	if behind != nil {
		old = behind
	}
	switch {
	case old == nil:
		return nil, false
	case old.state == queued:
		return old, false
	case old.next != nil:
		return old.next, false
	case old.trying(), old.state == open && !old.held.Loss.Fired():
		return t.newRefreshLocked(ctx, core.Env{}, old, nil, behind, now), true
	}
	return nil, false
}

// newRefreshLocked returns an entry that is to replace old. Its recipe is the one given,
// or else the one that old had.
func (t *Table[K, A, E]) newRefreshLocked(ctx context.Context, env core.Env, old *entry[K, A, E], recipe core.Node[A, E], behind *entry[K, A, E], now time.Duration) *entry[K, A, E] {
	if recipe == nil && old.extra != nil {
		recipe = old.extra.recipe
	}
	e := t.newEntryLocked(ctx, env, old.key, recipe, behind, now)
	e.refresh = true
	t.inheritUseLocked(e, old, now)
	return e
}

// inheritUseLocked gives a refresh the last use of old, so that refreshing does not keep an
// unused key alive.
func (t *Table[K, A, E]) inheritUseLocked(e, old *entry[K, A, E], now time.Duration) {
	use := lastUse{at: now, order: t.orderAt(now)}
	if old.extra != nil && (old.refresh || old.state == open && old.Holders() == 0) {
		use = old.extra.getLast()
	}
	e.extraLocked().setLast(lastUse{at: use.at, order: use.order})
}

// refreshAheadLocked starts a refresh in the background, if e is near the end of its age.
func (t *Table[K, A, E]) refreshAheadLocked(ctx context.Context, env core.Env, e *entry[K, A, E], recipe core.Node[A, E], now time.Duration) {
	if int64(now) < e.due.Load() {
		return
	}
	// If this one fails, the next is not due at once: a few are spread over the time that is left.
	next := timing.Later(now, max(t.config.RefreshAhead/4, 1))
	if s := t.setbacks.load(e.key); s.pausing(now) {
		next = s.until
	} else if t.refreshes[e.key] == nil && !t.config.Owner.Flushing() {
		refresh := t.newRefreshLocked(ctx, env, e, recipe, nil, now)
		refresh.attempt.background = true
		t.adoptLocked(refresh)
		t.enterLocked(refresh)
	}
	e.due.Store(int64(min(next, e.expiry)))
}

// replaceLocked makes a refresh that has opened the current entry of its key.
//
// Without a linger, it would be closed before the next caller came. So it is kept for as long
// as one of the entries that it has replaced, its keepers, has holders.
func (t *Table[K, A, E]) replaceLocked(e *entry[K, A, E], now time.Duration) {
	t.totals.Refreshes++
	if old := t.index.load(e.key); old != nil {
		if old.state == open {
			t.inheritUseLocked(e, old, now)
		}
		keepers := old.takeKeepersLocked()
		if t.retireLocked(old); old.state == open && t.config.Linger == 0 {
			keepers = append(keepers, old)
		}
		for _, keeper := range keepers {
			keeper.extraLocked().heir = e
		}
		e.extra.keepers = keepers
	}
	t.index.store(e.key, e)
	t.vacateLocked(e) // as a refresh
	e.refresh, e.retired = false, false
}

// takeKeepersLocked frees e from its keepers, and returns them.
func (e *entry[K, A, E]) takeKeepersLocked() (keepers []*entry[K, A, E]) {
	if e.extra != nil {
		keepers, e.extra.keepers = e.extra.keepers, nil
	}
	for _, keeper := range keepers {
		keeper.extra.heir = nil
	}
	return keepers
}

// stopKeepingLocked is called when e starts to close. An heir that only e has kept is closed too.
func (t *Table[K, A, E]) stopKeepingLocked(e *entry[K, A, E]) {
	if e.takeKeepersLocked(); e.extra == nil || e.extra.heir == nil {
		return
	}
	heir := e.extra.heir
	heir.extra.keepers = slices.DeleteFunc(heir.extra.keepers, func(keeper *entry[K, A, E]) bool { return keeper == e })
	if len(heir.extra.keepers) == 0 {
		t.endIfSpareLocked(heir)
	}
}
