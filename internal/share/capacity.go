package share

import (
	"fmt"

	"github.com/tenure/tenure/internal/outcome"
)

func (t *Table[K, A, E]) fullLocked() bool {
	c := &t.census
	return t.config.Capacity > 0 && c[opening]+c[held]+c[idle]+c[closing] >= t.config.Capacity
}

// admitLocked starts a queued entry, puts it in line for room, or refuses it.
func (t *Table[K, A, E]) admitLocked(e *entry[K, A, E]) {
	switch {
	case !t.fullLocked():
		t.startLocked(e)
	case t.config.FailFast && t.spares.Front() == nil && t.evicting <= t.queued:
		a := e.attempt
		t.failures++
		t.removeLocked(e)
		a.publishLocked(&outcome.Failure[E]{Err: fmt.Errorf("%w: all %d activations are in use", outcome.ErrFull, t.config.Capacity)})
	default:
		t.queue.PushBack(&e.extraLocked().place)
		t.queued++
		t.makeRoomLocked()
	}
}

// dequeueLocked takes a queued entry out of whichever line it is in.
func (t *Table[K, A, E]) dequeueLocked(e *entry[K, A, E]) {
	if behind := e.attempt.behind; behind != nil {
		behind.next = nil
		return
	}
	t.queue.Remove(&e.extra.place)
	t.queued--
}

// makeRoomLocked starts the entries that there is room for, and evicts a spare
// one for each of the rest. It follows every change that could free a place.
func (t *Table[K, A, E]) makeRoomLocked() {
	for t.queued > 0 && !t.fullLocked() {
		e := t.queue.Front().Value
		t.dequeueLocked(e)
		t.startLocked(e)
	}
	for t.queued > t.evicting && t.spares.Front() != nil {
		t.evictions++
		t.evictLocked(t.spares.Front().Value)
	}
}

// evictLocked ends a spare entry, whose room the queue can then count on.
func (t *Table[K, A, E]) evictLocked(e *entry[K, A, E]) {
	e.evicted = true
	t.evicting++
	go t.dismissLocked(e)()
}
