package share

import (
	"context"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/minheap"
)

// Refresh replaces the value of key by one whose open begins after this call. For a key that is
// neither open nor opening, it only ends the pause.
func (t *Table) Refresh(ctx context.Context, key any) error {
	if err := checkKey(key); err != nil {
		return err
	}
	w := newWaiter(ctx, core.Env{})
	for {
		if err := w.env.Stopped(ctx); err != nil {
			return err
		}
		t.lock()
		e := t.chooseRefreshLocked(&w, key)
		t.endPauseLocked(key)
		if e == nil {
			t.unlock()
			return nil
		}
		a := e.attempt
		a.replaces, a.forRefresh = nil, false
		again, fail := t.unlockAndWait(&w, e)
		switch {
		case fail != nil:
			return fail.fold()
		case a.expired:
			return errArrivedExpired
		case !again:
			return nil
		}
	}
}

// chooseRefreshLocked returns an entry of key that has not begun to open, or nil if none is needed.
func (t *Table) chooseRefreshLocked(w *waiter, key any) *entry {
	newest := t.currentLocked(key)
	if e := t.refreshes[key]; e != nil && e.state == opening {
		t.cancelIfHungLocked(e) // or this call would queue behind it
	}
	running := t.refreshes[key]
	if running != nil {
		newest = running
	}
	switch {
	case newest == nil:
		return nil
	case newest.state == queued:
		return newest
	case newest.successor != nil:
		return newest.successor
	case newest.trying(), newest.state == open && newest.conditionAt(t.now) == usable:
		return t.newRefreshLocked(w, newest, newest.recipe, running)
	}
	return nil
}

// refreshAheadLocked starts a background refresh if one is due. w is about to join old, and may have
// supplied a recipe.
func (t *Table) refreshAheadLocked(w *waiter, old *entry, recipe any) {
	life := old.life
	if !life.refreshDue(t.now) {
		return
	}
	if pause, ok := t.backoff.Pause(old.key, t.now.elapsed); ok {
		t.scheduleRefreshLocked(life, refreshFailed, pause.Until-t.now.elapsed)
		return
	}
	t.scheduleRefreshLocked(life, refreshFellDue, 0)
	if t.refreshes[old.key] != nil || t.config.Owner.Flushing() {
		return
	}
	if recipe == nil {
		recipe = old.recipe
	}
	life.refreshStarted = true
	e := t.newRefreshLocked(w, old, recipe, nil)
	e.attempt.replaces, e.attempt.forRefresh = old, true
	t.adoptLocked(e)
}

// newRefreshLocked queues an entry that is to replace old. predecessor may be nil.
func (t *Table) newRefreshLocked(w *waiter, old *entry, recipe any, predecessor *entry) *entry {
	if old.lineage == nil {
		old.lineage = &lineage{lastUse: neverUsed}
		if old.state == open {
			old.lineage.add()
		} else {
			old.lineage.lastUse = t.rankOf(t.now.elapsed) // an open that is running counts as a use
		}
	}
	e := t.newEntryLocked(w, old.key, recipe, refresh, predecessor)
	e.lineage = old.lineage
	return e
}

// replaceLocked makes a refresh that has opened the current entry of its key. a was its attempt.
func (t *Table) replaceLocked(e *entry, a *attempt) {
	t.totals.Refreshes++
	if old := a.replaces; old != nil {
		old.replaced = old.role == current || old.conditionAt(t.now) == expired // and not invalidated
	}
	old := t.index.load(e.key)
	t.vacateLocked(e)
	if old != nil {
		// If old still had its role, retiring it would clear the index, and Keys could miss the key.
		old.role = unlisted
		t.retireLocked(old)
		e.lineage.lastUse = old.lastUsedLocked()
		if old.users() > 0 || old.trying() {
			e.lineage.lastUse = t.rankOf(t.now.elapsed)
		}
		t.endIfUnwantedLocked(old)
	}
	t.listLocked(e.key, current, e)
}

// A lineage is a value and the refreshes that have followed it. It lets the newest last as long as
// the old one would have: while that has holders, and for the linger after its last use.
type lineage struct {
	open    int          // how many of them are open
	lastUse minheap.Rank // of those that have been replaced
}

// add counts a value that has opened. l may be nil.
func (l *lineage) add() {
	if l != nil {
		l.open++
	}
}

// olderIsOpen reports whether a value besides the current one is open, and so has holders. l may be nil.
func (l *lineage) olderIsOpen() bool { return l != nil && l.open > 1 }

// leaveLineageLocked is called when e starts to close. If the current value has stayed open only
// because e was held, it now starts its linger, or closes too.
func (t *Table) leaveLineageLocked(e *entry) {
	l := e.lineage
	if l == nil {
		return
	}
	l.open--
	l.lastUse = e.lastUsedLocked()
	newest := t.index.load(e.key)
	if newest == nil || newest.lineage != l {
		return
	}
	due := t.barJoinsIfDueLocked(newest)
	if due {
		go t.backgroundCloseLocked(newest, nil)()
	}
}
