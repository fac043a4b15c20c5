package inspect

import "time"

// An Entry is one row of an [Inventory]: an activation, a caller who waits, or a key in a backoff.
type Entry struct {
	ID   uint64 // not used again by this inventory
	Name string
	Key  any // nil unless it belongs to a table, and the inventory was made with [WithKeys]
	// State is "waiting", "backoff", "opening", "held", "idle", "lost" or "closing".
	State string
	// WaitingFor is "room", "predecessor" or "backoff" in the first two states, and otherwise empty.
	WaitingFor string
	Age        time.Duration // since the open or the wait began
	Holders    int
	Expiry     time.Time // zero unless the value expires
	// Inside has the IDs of the nearest activations that this one rests on, and that close after it.
	Inside []uint64
}

// Snapshot returns everything that the inventory has now, the oldest first.
func (inv *Inventory) Snapshot() []Entry {
	var entries []Entry
	for _, it := range inv.all() {
		a := it.activation
		e := Entry{ID: it.id, Name: a.Name(), WaitingFor: it.waitingFor(), Age: a.Age(), Holders: a.Holders(), Expiry: a.Expiry()}
		e.State = it.state(e.Holders)
		if inv.keys {
			e.Key = a.Key()
		}
		for outer := range a.Inside() {
			if id := inv.idOf(outer); id != 0 {
				e.Inside = append(e.Inside, id)
			}
		}
		entries = append(entries, e)
	}
	return entries
}
