package share

import (
	"cmp"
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
		a.plan, a.forRefresh = nil, false
		again, fail := t.unlockAndWait(&w, e)
		switch {
		case fail != nil:
			return fail.flatten()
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

// refreshIf replaces the current value of key if it passes test. It joins any refresh that is running.
func (t *Table) refreshIf(ctx context.Context, key any, test valueTest) error {
	w := newWaiter(ctx, core.Env{})
	if err := cmp.Or(checkKey(key), w.env.Stopped(ctx)); err != nil {
		return err
	}
	for old := t.matching(key, test); old != nil; {
		t.lock()
		e, fail := t.chooseRefreshIfLocked(&w, old)
		if e == nil {
			t.unlock()
			return fail.flatten()
		}
		a := e.attempt
		a.refreshIfOf = old
		again, fail := t.unlockAndWait(&w, e)
		switch {
		case fail != nil:
			return fail.flatten()
		case a.refreshFailed != nil && !a.refreshFailed.cause.OnlyCanceled():
			return a.refreshFailed.flatten()
		case a.expired:
			return errArrivedExpired
		case !again:
			return nil
		}
	}
	return nil
}

// chooseRefreshIfLocked returns the refresh that is to replace old, or else why there is none. Both are nil if none is needed.
func (t *Table) chooseRefreshIfLocked(w *waiter, old *entry) (*entry, *rejection) {
	if t.currentLocked(old.key) != old || old.state != open || old.conditionAt(t.now) != usable {
		return nil, nil
	}
	t.cancelIfHungLocked(t.refreshes[old.key])
	if running := t.refreshes[old.key]; running != nil {
		return running, nil
	}
	if fail := t.rememberedFailureLocked(old.key); fail != nil {
		t.totals.Rejections++
		return nil, fail
	}
	return t.newRefreshLocked(w, old, old.recipe, nil), nil
}

// refreshAheadLocked starts a background refresh if one is due. w is about to join old, and may have
// supplied a recipe.
func (t *Table) refreshAheadLocked(w *waiter, old *entry, recipe any) {
	life := old.life
	if !life.dueNow(t.now) {
		return
	}
	if running := t.refreshes[old.key]; running != nil && !running.attempt.background() {
		t.cancelIfInTheWayLocked(running)
	}
	if pause, ok := t.backoff.Pause(old.key, t.now.elapsed); ok {
		t.scheduleRefreshLocked(old, dueNoSooner, pause.Until-t.now.elapsed)
		return
	}
	t.scheduleRefreshLocked(old, fellDue, 0)
	if t.refreshes[old.key] != nil || t.config.Owner.Flushing() {
		return
	}
	if recipe == nil {
		recipe = old.recipe
	}
	p := t.planRefreshLocked(old)
	life.started = true
	e := t.newRefreshLocked(w, old, recipe, nil)
	e.attempt.plan, e.attempt.forRefresh, e.attempt.byKeeper = p, true, t.keeper != nil
	t.adoptLocked(e)
}

// planRefreshLocked returns the plan for a background refresh of old that starts now.
func (t *Table) planRefreshLocked(old *entry) *plan {
	life := old.life
	now := life.timeAt(t.now)
	p := &plan{old: old, window: cmp.Or(life.window, idleEnoughToEvict), own: life.ownDue <= now}
	if p.own {
		p.outlast = life.outlast
	}
	// A refresh that is due before the window must not hang for as long as the window lasts.
	switch {
	case now < life.windowStart: // it gets only until it is overdue
	case t.keeper != nil: // it starts at the very start of the window, so half leaves time for another try
		p.timeout = life.window / 2
	default:
		p.timeout = life.window
	}
	p.timeout = max(p.timeout, life.overdueAfter(), life.nextTimeout)
	return p
}

// newRefreshLocked queues an entry that is to replace old. predecessor may be nil.
func (t *Table) newRefreshLocked(w *waiter, old *entry, recipe any, predecessor *entry) *entry {
	if old.chain == nil {
		old.chain = &chain{lastUse: neverUsed}
		if old.state == open {
			old.chain.add()
		} else {
			old.chain.lastUse = t.rankOf(t.now.elapsed) // an open that is running counts as a use
		}
	}
	e := t.newEntryLocked(w, old.key, recipe, refresh, predecessor)
	e.chain = old.chain
	return e
}

// replaceLocked makes a refresh that has opened the current entry of its key. a was its attempt.
func (t *Table) replaceLocked(e *entry, a *attempt) {
	t.totals.Refreshes++
	target := a.refreshIfOf
	if a.background() {
		target = a.plan.old
	}
	if target != nil {
		target.replacedInBackground = !target.invalidated
	}
	old := t.index.load(e.key)
	t.vacateLocked(e)
	if old != nil {
		// If old still had its role, retiring it would clear the index, and Keys could miss the key.
		old.role = unlisted
		t.markReplacedLocked(old)
		a.tellsFollowers = old.published.Load() != nil
		t.retireLocked(old)
		e.chain.lastUse = old.lastUsedLocked()
		if old.nonPeekHolders() > 0 || old.trying() {
			e.chain.lastUse = t.rankOf(t.now.elapsed)
		}
		t.endIfUnwantedLocked(old)
	}
	t.listLocked(e.key, current, e)
}

// A chain is a value and the refreshes that have followed it. It lets the newest value stay open for as long as the old
// one would have: while the old one has holders, and for the linger after its last use.
type chain struct {
	open    int          // how many of them are open
	lastUse minheap.Rank // of those that have been replaced
}

// add counts a value that has opened. c may be nil.
func (c *chain) add() {
	if c != nil {
		c.open++
	}
}

// olderIsOpen reports whether a value besides the current one is open, and so has holders. c may be nil.
func (c *chain) olderIsOpen() bool { return c != nil && c.open > 1 }

// leaveChainLocked is called when e starts to close. If the current value has stayed open only
// because e was held, it now starts its linger, or closes too.
func (t *Table) leaveChainLocked(e *entry) {
	c := e.chain
	if c == nil {
		return
	}
	c.open--
	c.lastUse = e.lastUsedLocked()
	newest := t.index.load(e.key)
	if newest == nil || newest.chain != c {
		return
	}
	due := t.stopJoinsIfDueLocked(newest)
	if due {
		t.spawn(newest, t.backgroundCloseLocked(newest, nil))
	}
}
