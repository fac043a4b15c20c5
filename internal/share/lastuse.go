package share

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/tenure/tenure/internal/minheap"
)

// A use is the record of a holder who has left. The close of an idle value gets the context values and the exit of the last use.
type use struct {
	values context.Context
	exit   error
	ended  minheap.Rank
}

// neverUsed is before any use.
var neverUsed = minheap.Rank{At: math.MinInt64}

// rankOf returns the given time, ranked after every use so far that had the same time.
func (t *Table) rankOf(at time.Duration) minheap.Rank {
	if t.countsUses {
		return minheap.Rank{At: at, Tie: t.uses.Add(1)}
	}
	return minheap.Rank{At: at}
}

// lastUse has the latest use of an entry that may be kept without a holder. It has its own lock,
// so that the holders of different keys do not wait for each other.
type lastUse struct {
	mu  sync.Mutex
	use use
}

// recordUseLocked makes u the last use of e.
func (e *entry) recordUseLocked(u use) {
	if e.last == nil {
		e.last = &lastUse{use: u}
		return
	}
	e.last.mu.Lock()
	defer e.last.mu.Unlock()
	e.last.setUnderOwnLock(u)
}

// recordOpenLocked is for a value that has opened with no acquirer waiting. Its linger starts now, unless it is a refresh.
// Refreshing must not keep an unused key alive, so a refresh takes over the last use of its chain.
func (t *Table) recordOpenLocked(e *entry, a *attempt) {
	u := use{values: &a.operation.ctx, ended: neverUsed}
	if !a.spec.Refresh {
		u.ended = t.rankOf(t.now.elapsed)
	}
	e.recordUseLocked(u)
}

// lastUsedLocked returns when e, or a value that it replaced, was last used.
func (e *entry) lastUsedLocked() minheap.Rank {
	ended := e.last.get().ended
	if e.chain != nil {
		return ended.Max(e.chain.lastUse)
	}
	return ended
}

// setUnderOwnLock makes u the last use.
func (l *lastUse) setUnderOwnLock(u use) {
	u.ended = u.ended.Max(l.use.ended) // the clock is read before the lock, so uses can come out of order
	l.use = u
}

// get returns the last use. l may be nil.
func (l *lastUse) get() use {
	if l == nil {
		return use{values: context.Background(), ended: neverUsed}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.use
}

// forgetRequest keeps only the time of the last use. l may be nil.
func (l *lastUse) forgetRequest() {
	if l != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.use.values, l.use.exit = context.Background(), nil
	}
}
