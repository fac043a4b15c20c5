package capacity

import "cmp"

// Settle gives room to the members who wait for it, and evicts for them, until nothing more can be
// done. It must not be called from a method of a Member.
func (l *Limit) Settle() {
	for {
		waiting := cmp.Or(l.granted.Front(), l.evicting.Front(), l.line.Front())
		if waiting == nil {
			return
		}
		if l.taken < l.size {
			l.start(waiting.Value)
			continue
		}
		first := l.line.Front()
		if first == nil {
			return
		}
		evicted := l.evictFor(first.Value)
		if !evicted {
			return
		}
	}
}

// Ask gives the member room, or has it wait for some, or turns it away. Those who are waiting already come
// first. Like Settle, it must not be called from a method of a Member.
func (t *Ticket) Ask() {
	l := t.limit
	l.Settle()
	if l.taken < l.size {
		l.start(t)
	} else {
		l.findRoomFor(t)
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
		t.member.TurnAway()
	}
}

// evictFor ends the member that has been idle longest, of those that t may evict, and claims its room.
func (l *Limit) evictFor(t *Ticket) (evicted bool) {
	for victim := l.nextVictim(t.request); victim != nil; victim = l.nextVictim(t.request) {
		heap, lastUse := victim.heap, victim.idle.Rank()
		victim.Busy()
		if !t.member.MayEvict(victim.member) {
			defer victim.offer(heap, lastUse)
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

// nextVictim returns the member that has been idle longest, if r allows it to be evicted.
func (l *Limit) nextVictim(r Request) *Ticket {
	first, refresh := l.idle.First(), l.refreshing.First()
	if refresh != nil && !r.SparesRefreshes && (first == nil || refresh.Rank().Before(first.Rank())) {
		first = refresh
	}
	if first == nil || first.Rank().At > r.UnusedSince {
		return nil
	}
	return first.Value
}

// Hurry is for a member whose victim is slow to end. It evicts another, but only once, so that
// one member cannot empty the table. Like Settle, it must not be called from a method of a Member.
func (t *Ticket) Hurry() {
	if t != nil && t.victim != nil && !t.hurried {
		t.hurried = t.limit.evictFor(t)
	}
}
