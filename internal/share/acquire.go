package share

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/core"
)

// ErrNotOpen is the error of a Request that may not open.
var ErrNotOpen = errors.New("tenure: the key is not open")

// A Request asks for the value of a key.
type Request struct {
	Key    any
	Recipe any // the core.Node that opens the key, or nil for the table's own
	Mode   Mode
}

// A Mode says what a Request may do.
type Mode uint8

// The modes of a Request.
const (
	MayOpen Mode = iota // it opens the key if it must, and may start a refresh
	IfOpen              // it only joins a value that is there
	Peek                // it only joins, and that does not count as a use
)

// tryJoin adds a holder without the table's mutex. It fails if any flag in unless is set, or if there is something to
// decide: the value is lost, expired or due for a refresh, or the caller needs a term that is not published yet.
func (e *entry) tryJoin(ctx context.Context, follows bool, unless uint64) bool {
	if e.word.Load()&(joinable|unless) != joinable || follows && e.published.Load() == nil {
		return false
	}
	var now instant
	if e.life != nil {
		now = e.table.readClock(e.life.byWall)
	}
	mayNeedNewer := e.life.everDue(now) && attemptOf(ctx).planOrNil() != nil
	if e.conditionAt(now) != usable || e.life.dueNow(now) || mayNeedNewer {
		return false
	}
	return e.join(0)
}

// acquire returns an entry of which the caller has become a holder.
func (t *Table) acquire(ctx context.Context, env core.Env, r Request) (*entry, *rejection) {
	if e := t.index.load(r.Key); e != nil && r.Mode != Peek {
		joined := e.tryJoin(ctx, env.Follows(), 0)
		if joined {
			return e, nil
		}
	}
	if err := checkKey(r.Key); err != nil {
		return nil, failedFatally(err)
	}
	w := newWaiter(ctx, env)
	w.acquires, w.plan = true, w.within.planOrNil()
	for {
		t.lock()
		e, fail := t.chooseLocked(&w, r)
		if fail == nil && env.Follows() {
			t.startPublishingLocked(e)
		}
		if fail != nil || e.state == open {
			t.unlock()
			return e, fail
		}
		again, fail := t.unlockAndWait(&w, e)
		if w.plan != nil && w.edge.OnCycle() {
			// A refresh may need its own key, say for a refresh token. It cannot wait for itself, so it takes the old value.
			w.plan = nil
		} else if !again {
			return e, fail
		}
	}
}

// chooseLocked returns an open entry, which it has joined, or else an entry to wait for.
func (t *Table) chooseLocked(w *waiter, r Request) (*entry, *rejection) {
	e := t.currentLocked(r.Key)
	if e != nil && e.state == open && e.conditionAt(t.now) == usable {
		return t.joinLocked(w, r, e)
	}
	if r.Mode != MayOpen || t.keptNoMore {
		return nil, failedWith(ErrNotOpen)
	}

	t.cancelIfHungLocked(e)
	if e != nil && e.trying() {
		return e, nil
	}
	t.cancelIfInTheWayLocked(t.refreshes[r.Key])
	if running := t.refreshes[r.Key]; running != nil {
		return running, nil
	}
	if e != nil && e.successor != nil {
		return e.successor, nil
	}
	if fail := t.rememberedFailureLocked(r.Key); fail != nil {
		t.totals.Rejections++
		return nil, fail
	}
	return t.newEntryLocked(w, r.Key, r.Recipe, current, e), nil
}

// joinLocked adds a holder to e, which is usable, and returns e. If the caller is the refresh of a table above and
// needs a newer value, joinLocked instead returns the refresh to wait for, or fails; see stack.go.
func (t *Table) joinLocked(w *waiter, r Request, e *entry) (*entry, *rejection) {
	if r.Mode == MayOpen {
		t.refreshAheadLocked(w, e, r.Recipe)
		if refresh, fail := t.newerValueLocked(w, e); refresh != nil || fail != nil {
			return refresh, fail
		}
	}
	switch {
	case r.Mode != Peek:
		e.add(1)
	case e.nonPeekHolders() == 0 && t.now.elapsed >= t.lingersUntilLocked(e):
		return nil, failedWith(ErrNotOpen) // or peeks that overlap would keep it open for ever
	default:
		e.peeks.Add(1)
	}
	t.joins.Add(1 + e.takeJoins())
	return e, nil
}
