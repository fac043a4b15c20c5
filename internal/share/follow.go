package share

import (
	"slices"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/term"
)

// This file passes terms through a table, in both directions. If the term of a value can move, its entry follows it; see
// termMoved. The entry also publishes a term of its own for its holders. Every holder gets the expiries from that. Only a follower, which
// is a WhileValid or a table with WithCascade, also learns when the entry is due, replaced or invalidated.

// published is the term that an entry shows its holders. An entry has one only if its expiry can move, or a caller follows it.
type published struct {
	term.Moving
	held core.Held // for followers: the entry's Held, with the whole term. It is written before a follower can join

	// Guarded by the table's mutex.
	replaced  bool // by a refresh of any kind
	inRetired bool // it is in Table.retired
}

// startPublishingLocked has e publish its term, unless it does already.
func (t *Table) startPublishingLocked(e *entry) {
	if e.published.Load() != nil {
		return
	}
	p := new(published)
	p.held = e.held.WithTerm(&p.Moving)
	p.Set(t.timesLocked(e, p))
	e.published.Store(p)
}

// showTermLocked is called when e has opened. Its holders are to get the table's view of the term, and not the value's own.
func (t *Table) showTermLocked(e *entry) {
	var shown term.Term
	switch l := e.life; {
	case l == nil || l.times.Expiries == nil:
	case term.Moves(l.term):
		t.startPublishingLocked(e)
		shown = e.published.Load().OnlyExpiries()
	default:
		shown = term.Fixed(t.expiriesLocked(l)[0])
	}
	e.held = e.held.WithTerm(shown)
	if p := e.published.Load(); p != nil {
		p.held = e.held.WithTerm(&p.Moving)
		t.publishLocked(e)
	}
}

// expiriesLocked returns the expiries of l for a table above, each marked with when this table will first refresh the value.
// A maximum age is not among them, since it does not travel.
func (t *Table) expiriesLocked(l *lifetime) []term.Expiry {
	expiries, due := slices.Clone(l.times.Expiries), min(l.firstDue(), l.firstTry, l.ends())
	refreshes := min(l.ownDue, l.belowDue, l.firstTry) < l.ends()
	for i := range expiries {
		e := &expiries[i]
		if at := t.epoch.Add(due); refreshes && at.After(e.NotBefore) {
			e.NotBefore = at
		}
		e.Final = e.Final || !refreshes
	}
	return expiries
}

// timesLocked returns what p is to show of e.
func (t *Table) timesLocked(e *entry, p *published) (times term.Times) {
	times.Shared.Invalidated = e.invalidated
	if p.replaced {
		times.Shared.Replaced = 1
	}
	l := e.life
	if l == nil {
		return times
	}
	times.Expiries, times.Shared.Ends = t.expiriesLocked(l), t.belowOf(l).Ends
	if end := t.epoch.Add(l.maxAge.end); l.maxAge.end != never && (times.Shared.Ends.IsZero() || end.Before(times.Shared.Ends)) {
		times.Shared.Ends = end
	}
	if next := time.Duration(l.nextRefresh.Load()); e.role != unlisted && next < l.ends() {
		times.Shared.Due = t.epoch.Add(next)
	}
	return times
}

// publishLocked is called after each change to what e publishes. It does nothing if e publishes no term.
func (t *Table) publishLocked(e *entry) {
	p := e.published.Load()
	if p == nil {
		return
	}
	moved := p.Set(t.timesLocked(e, p))
	if moved {
		t.afterUnlockLocked(p.Tell)
	}
}

func (t *Table) markReplacedLocked(e *entry) {
	if p := e.published.Load(); p != nil {
		p.replaced = true
		t.publishLocked(e)
	}
}

func (t *Table) markInvalidatedLocked(e *entry) {
	e.invalidated = true
	t.publishLocked(e)
}

// noteRetiredLocked lets Invalidate find the followers of e, which is no longer in the index.
func (t *Table) noteRetiredLocked(e *entry) {
	p := e.published.Load()
	if p == nil || p.inRetired {
		return
	}
	if t.retired == nil {
		t.retired = map[any][]*entry{}
	}
	p.inRetired, t.retired[e.key] = true, append(t.retired[e.key], e)
	t.publishLocked(e)
}

// forgetTermLocked is called when e is gone.
func (t *Table) forgetTermLocked(e *entry) {
	if l := e.life; l != nil {
		l.following.Stop()
		l.following = nil
	}
	p := e.published.Swap(nil)
	if p == nil {
		return
	}
	p.held = core.Held{}
	if !p.inRetired {
		return
	}
	t.retired[e.key] = slices.DeleteFunc(t.retired[e.key], func(other *entry) bool { return other == e })
	if len(t.retired[e.key]) == 0 {
		delete(t.retired, e.key)
	}
	if len(t.retired) == 0 {
		t.retired = nil // a map does not shrink
	}
}

// termMoved is called, under no lock, when the term of the value of e has moved.
func (e *entry) termMoved() {
	t := e.table
	at := t.config.Clock.Now()
	t.lock()
	defer t.unlock()
	if e.state != open {
		return
	}
	l, before := e.life, e.life.times
	l.times = term.Read(l.term)
	renewed := !l.times.LastRenewal().Equal(before.LastRenewal())
	if renewed {
		l.heldBackSpacing = 0
	}
	if e.conditionAt(t.now) != expired { // an expiry that has passed stays passed
		t.setCutoffsLocked(l, at)
	}
	switch below := t.belowOf(l); {
	case below.Invalidated:
		t.invalidateLocked(e)
	case below.Replaced > before.Shared.Replaced && t.refreshes[e.key] == nil:
		t.scheduleRefreshLocked(e, dueAfter, 0)
	case renewed:
		t.scheduleRefreshLocked(e, leaseRenewed, 0)
	default:
		t.scheduleRefreshLocked(e, termChanged, 0)
	}
	// The expiry may now be earlier than the entry's timer. Any close needs a goroutine of its own, since it
	// waits for the renewal that is calling this function.
	due := t.stopJoinsIfDueLocked(e)
	if due {
		t.spawn(e, t.backgroundCloseLocked(e, nil))
	}
	t.noteSuccessorWaitLocked(e)
}
