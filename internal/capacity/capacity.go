// Package capacity decides who gets room in a table that has a limit, and who is evicted for it.
//
// Each member of the table has a [Ticket]. A member that asks for room in a full table evicts the
// one that has been idle longest, its victim, and waits for that room. So a slow close holds up
// only the member that caused it. With nothing to evict, it waits in line or is refused. Room that
// nobody has claimed goes to whoever has waited longest.
//
// The package has no lock, clock or goroutine: the table calls it under its own mutex. Most methods
// only take note of a change. [Limit.Settle] and [Ticket.Ask] then act on the notes, by calling the members,
// which may make more notes. So no decision starts in the middle of another.
package capacity

import (
	"time"

	"github.com/tenure/tenure/internal/minheap"
	"github.com/tenure/tenure/internal/ring"
)

// A Member is something that needs room: an attempt to open a value, and then that value.
type Member interface {
	// Start says that the member has room now, until it calls Return.
	Start()
	// TurnAway says that there is no room, and that the member's Request does not let it wait.
	TurnAway()
	// MayEvict reports whether the member is willing to take the room of victim.
	MayEvict(victim Member) bool
	// Evict asks the member to end, and so to call Return later. It no longer counts as idle. It may
	// decline if it is in use, or if it has been used after lastUse and calls Idle to say so.
	Evict(lastUse minheap.Rank) (ending bool)
}

// A Request says what a member does when the table is full.
type Request struct {
	// Waits lets it wait in line, when there is nothing to evict.
	Waits bool
	// UnusedSince keeps it from evicting a member that was used after this time.
	UnusedSince time.Duration
	// SparesRefreshes keeps it from evicting the members that have called Refreshing.
	SparesRefreshes bool
}

// A Ticket is one member's standing with a Limit. The nil Ticket is that of a member of a table
// without a limit, and its methods do nothing.
type Ticket struct {
	limit   *Limit
	member  Member
	request Request
	hasRoom bool
	hurried bool // it has evicted a second victim

	list             *ring.List[*Ticket] // the one of the Limit's lists that it is in, or nil
	link             ring.Node[*Ticket]
	heap             *minheap.Heap[*Ticket] // the one of the Limit's heaps that it is in, or nil
	idle             minheap.Node[*Ticket]
	victim, claimant *Ticket // the claimant waits for the room of the victim
}

// A Limit shares out a fixed number of rooms.
type Limit struct {
	size, taken int

	// idle is ordered by last use, as that was when Idle was called. The true last use is never
	// earlier, so if the first member has not been used since, it has been idle longest.
	idle minheap.Heap[*Ticket]
	// refreshing is apart from idle so that a request which spares them need not walk past each.
	refreshing minheap.Heap[*Ticket]

	// Those who wait for room, in the order in which they get any that is free.
	granted  ring.List[*Ticket] // their victims have left
	evicting ring.List[*Ticket] // their victims have not
	line     ring.List[*Ticket] // they found nothing to evict

	// unclaimed has members that are ending, and whose room nobody has claimed. One who may not wait
	// in line may wait for these, as it would if it had evicted them a moment earlier.
	unclaimed ring.List[*Ticket]
}

// New returns a Limit with size rooms.
func New(size int) *Limit { return &Limit{size: size} }

// Taken returns the number of members that have room.
func (l *Limit) Taken() int { return l.taken }

// NewTicket returns the ticket with which m can ask for room.
func (l *Limit) NewTicket(m Member, r Request) *Ticket {
	t := &Ticket{limit: l, member: m, request: r}
	t.link.Value, t.idle.Value = t, t
	return t
}

// Idle notes that the member, which has room, may be evicted.
func (t *Ticket) Idle(lastUse minheap.Rank) {
	if t != nil {
		t.offer(&t.limit.idle, lastUse)
	}
}

// Refreshing is Idle for a refresh that is running with nobody waiting for it.
func (t *Ticket) Refreshing(rank minheap.Rank) {
	if t != nil {
		t.offer(&t.limit.refreshing, rank)
	}
}

func (t *Ticket) offer(heap *minheap.Heap[*Ticket], rank minheap.Rank) {
	if t.heap != heap {
		t.Busy()
	}
	t.heap = heap
	heap.Put(&t.idle, rank)
}

// Busy undoes Idle and Refreshing.
func (t *Ticket) Busy() {
	if t != nil && t.heap != nil {
		t.heap.Remove(&t.idle)
		t.heap = nil
	}
}

// Ending notes that the member is about to end. Unless its room is claimed already, another may claim it.
func (t *Ticket) Ending() {
	if t != nil && t.hasRoom && t.claimant == nil {
		t.Busy()
		t.moveTo(&t.limit.unclaimed)
	}
}

// Return gives the ticket back: the member has ended, or no longer waits for room.
func (t *Ticket) Return() {
	if t == nil {
		return
	}
	t.Busy()
	t.dropClaim()
	if claimant := t.claimant; claimant != nil {
		claimant.dropClaim()
		claimant.moveTo(&t.limit.granted)
	}
	t.moveTo(nil)
	if t.hasRoom {
		t.hasRoom = false
		t.limit.taken--
	}
}

// moveTo puts t at the end of list, or in no list if that is nil.
func (t *Ticket) moveTo(list *ring.List[*Ticket]) {
	if t.list != nil {
		t.list.Remove(&t.link)
	}
	t.list = list
	if list != nil {
		list.PushBack(&t.link)
	}
}

// claim makes t wait for the room of victim, in place of whatever it waited for.
func (t *Ticket) claim(victim *Ticket) {
	t.dropClaim()
	victim.moveTo(nil)
	t.victim, victim.claimant = victim, t
	t.moveTo(&t.limit.evicting)
}

func (t *Ticket) dropClaim() {
	if victim := t.victim; victim != nil {
		t.victim, victim.claimant = nil, nil
		victim.Ending()
	}
}
