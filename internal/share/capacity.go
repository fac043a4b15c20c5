package share

import (
	"container/heap"
	"fmt"

	"github.com/tenure/tenure/internal/outcome"
)

// An entry that finds the table full evicts a spare one, its victim, and waits for that room.
// So one slow close holds up only the caller who caused it. With nothing to evict, it waits
// in line. Room that nobody has a claim to goes to whoever has waited longest.

func (t *Table[K, A, E]) fullLocked() bool {
	c := &t.census
	return t.config.Capacity > 0 && c[opening]+c[open]+c[closing] >= t.config.Capacity
}

// admitLocked starts a queued entry, has it wait for room, or refuses it.
func (t *Table[K, A, E]) admitLocked(e *entry[K, A, E]) {
	switch {
	case !t.fullLocked():
		t.startLocked(e)
	case t.evictForLocked(e):
	case !t.config.FailFast && !e.refresh: // a refresh could wait for ever for the room of the value that it replaces
		t.line.PushBack(&e.extraLocked().place)
	case t.orphans.Front() != nil && t.line.Front() == nil:
		t.claimLocked(e, t.orphans.PopFront().Value)
	default:
		t.totals.Failures++
		t.failLocked(e, &outcome.Failure[E]{Err: fmt.Errorf("%w: all %d activations are in use", outcome.ErrFull, t.config.Capacity)})
	}
}

// evictForLocked ends the entry that has been spare longest, if there is one, to make room for e.
func (t *Table[K, A, E]) evictForLocked(e *entry[K, A, E]) bool {
	for len(t.spares) > 0 {
		victim := t.spares[0]
		x, wasWarm := victim.extra, victim.has(warm)
		if e.refresh && victim.key == e.key { // which must go on serving
			t.spares.remove(victim)
			defer t.spares.put(victim, x.rank)
			continue
		}
		t.coolLocked(victim)
		if victim.trying() {
			t.totals.Evictions++
			t.claimLocked(e, victim) // first, since giving up a refresh admits the next
			t.abandonLocked(victim, errAbandoned)
			return true
		}
		if order := x.getLast().order; wasWarm && victim.Holders() == 0 && order > x.rank {
			victim.set(warm) // it has been used since it was ranked
			t.spares.put(victim, order)
		} else if t.endIfSpareLocked(victim) {
			t.totals.Evictions++
			t.claimLocked(e, victim)
			return true
		}
	}
	return false
}

// evictAnotherLocked is called when a caller gives up on a queued entry that others still wait for.
// If its victim is slow to close, they need not all wait for that.
func (t *Table[K, A, E]) evictAnotherLocked(e *entry[K, A, E]) {
	if d := e.attempt.delaysLocked(); !d.evictedTwice && e.extra != nil && e.extra.victim != nil {
		d.evictedTwice = t.evictForLocked(e)
	}
}

// claimLocked makes e wait for the room of victim, in place of whatever room it waited for.
func (t *Table[K, A, E]) claimLocked(e, victim *entry[K, A, E]) {
	x := e.extraLocked()
	if x.place.Linked() {
		t.dequeueLocked(e)
	}
	x.victim, victim.extra.claimant = victim, e
	t.evicting.PushBack(&x.place)
}

// dequeueLocked takes a queued entry out of whichever line it is in.
func (t *Table[K, A, E]) dequeueLocked(e *entry[K, A, E]) {
	a, x := e.attempt.delaysLocked(), e.extra
	switch {
	case a.behind != nil:
		a.wait.End()
		a.behind.next, a.behind, a.wait = nil, nil, nil
	case x.victim != nil:
		t.evicting.Remove(&x.place)
		t.orphans.PushBack(&x.victim.extra.place)
		x.victim.extra.claimant, x.victim = nil, nil
	default:
		t.line.Remove(&x.place)
	}
	if a.moved != nil {
		close(a.moved)
		a.moved = nil
	}
}

// passOnRoomLocked gives the room of e, which is gone, to the entry that evicted it.
func (t *Table[K, A, E]) passOnRoomLocked(e *entry[K, A, E]) {
	x, claimant := e.extra, e.extra.claimant
	if claimant != nil {
		t.dequeueLocked(claimant)
	}
	if x.place.Linked() {
		t.orphans.Remove(&x.place)
	}
	if claimant != nil {
		t.startLocked(claimant)
	}
}

// makeRoomLocked starts the entries that there is room for, and evicts for those in line.
// It follows every change that could free a place.
func (t *Table[K, A, E]) makeRoomLocked() {
	for t.config.Capacity > 0 {
		first := t.evicting.Front()
		if first == nil {
			first = t.line.Front()
		}
		if first != nil && !t.fullLocked() {
			t.dequeueLocked(first.Value)
			t.startLocked(first.Value)
		} else if first = t.line.Front(); first == nil || !t.evictForLocked(first.Value) {
			return
		}
	}
}

// spareLocked offers the room of e to those who need it, now or later.
func (t *Table[K, A, E]) spareLocked(e *entry[K, A, E], order int64) {
	if t.config.Capacity > 0 {
		t.spares.remove(e)
		t.spares.put(e, order)
		t.makeRoomLocked()
	}
}

// spares is a heap of the entries that may be spare, by the order of their last use as it
// was when they were put in. That is never later than the true one, so an entry on top whose
// rank is still true is the one that has been spare longest.
type spares[K comparable, A, E any] []*entry[K, A, E]

func (s *spares[K, A, E]) put(e *entry[K, A, E], order int64) {
	e.extraLocked().rank = order
	heap.Push(s, e)
}

func (s *spares[K, A, E]) remove(e *entry[K, A, E]) {
	if e.extra.spare > 0 {
		heap.Remove(s, e.extra.spare-1)
	}
}

func (s *spares[K, A, E]) Len() int           { return len(*s) }
func (s *spares[K, A, E]) Less(i, j int) bool { return (*s)[i].extra.rank < (*s)[j].extra.rank }

func (s *spares[K, A, E]) Swap(i, j int) {
	h := *s
	h[i], h[j] = h[j], h[i]
	h[i].extra.spare, h[j].extra.spare = i+1, j+1
}

func (s *spares[K, A, E]) Push(x any) {
	e := x.(*entry[K, A, E])
	*s = append(*s, e)
	e.extra.spare = len(*s)
}

func (s *spares[K, A, E]) Pop() any {
	h := *s
	e := h[len(h)-1]
	h[len(h)-1], e.extra.spare = nil, 0
	if *s = h[:len(h)-1]; len(*s) == 0 {
		*s = nil
	}
	return e
}
