package capacity

import "cmp"

// Settle starts, evicts and refuses members until nothing more can be done. It must not be called
// from a method of a Member.
func (l *Limit) Settle() {
	for {
		waiting := cmp.Or(l.granted.Front(), l.evicting.Front(), l.line.Front(), l.arrived.Front())
		if waiting == nil {
			return
		}
		if l.taken < l.size {
			l.start(waiting.Value)
			continue
		}
		if first := l.line.Front(); first != nil {
			evicted := l.evictFor(first.Value)
			if evicted {
				continue
			}
		}
		newcomer := l.arrived.Front()
		if newcomer == nil {
			return
		}
		l.findRoomFor(newcomer.Value)
	}
}

func (l *Limit) start(t *Ticket) {
	t.dropClaim()
	t.moveTo(nil)
	t.hasRoom = true
	l.taken++
	t.member.Start()
}

// findRoomFor decides what becomes of a member that has arrived at a full table.
func (l *Limit) findRoomFor(t *Ticket) {
	evicted := l.evictFor(t)
	switch {
	case evicted:
	case t.request.Waits:
		t.moveTo(&l.line)
	case l.unclaimed.Front() != nil && l.line.Front() == nil:
		t.claim(l.unclaimed.Front().Value)
	default:
		t.moveTo(nil)
		t.member.Refuse()
	}
}

// evictFor ends the member that has been idle longest, of those that t may evict, and claims its room.
func (l *Limit) evictFor(t *Ticket) (evicted bool) {
	for first := l.idle.First(); first != nil && first.Rank().At <= t.request.UnusedSince; first = l.idle.First() {
		victim, lastUse := first.Value, first.Rank()
		victim.Busy()
		if !t.member.MayEvict(victim.member) {
			defer victim.Idle(lastUse)
			continue
		}
		ending := victim.member.Evict(lastUse)
		if ending {
			t.claim(victim)
			return true
		}
	}
	return false
}

// Hurry is for a member whose victim is slow to end. It evicts another, but only once, so that
// one member cannot empty the table. Like Settle, it must not be called from a method of a Member.
func (t *Ticket) Hurry() {
	if t != nil && t.victim != nil && !t.hurried {
		t.hurried = t.limit.evictFor(t)
	}
}
