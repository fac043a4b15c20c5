package share

import (
	"fmt"

	"github.com/tenure/tenure/internal/capacity"
	"github.com/tenure/tenure/internal/minheap"
	"github.com/tenure/tenure/internal/outcome"
)

// queueForRoomLocked is for a queued entry that has no predecessor left. It asks for room when the mutex is
// about to be released.
func (t *Table) queueForRoomLocked(e *entry) { t.needRoom = append(t.needRoom, e) }

// shareOutRoomLocked starts the entries that there is room for, evicts for the others or turns them away.
// Turning away or evicting a refresh queues its successor, hence the loop.
func (t *Table) shareOutRoomLocked() {
	for {
		for i := 0; i < len(t.needRoom); i++ {
			t.askForRoomLocked(t.needRoom[i])
		}
		clear(t.needRoom)
		t.needRoom = t.needRoom[:0]
		if t.rooms != nil {
			t.rooms.Settle()
		}
		if len(t.needRoom) == 0 {
			return
		}
	}
}

func (t *Table) askForRoomLocked(e *entry) {
	switch {
	case e.state != queued: // it was cancelled in the meantime
	case t.rooms == nil:
		t.startLocked(e)
	default:
		e.room = t.rooms.NewTicket((*member)(e), t.requestLocked(e))
		e.room.Ask()
	}
}

func (t *Table) requestLocked(e *entry) capacity.Request {
	if plan := e.attempt.plan; plan != nil {
		// Evicting a busy key would only move the wait to that key. And if background refreshes
		// cancelled each other, none might ever finish.
		return capacity.Request{UnusedSince: t.now.elapsed - plan.window, SparesRefreshes: true}
	}
	// A refresh that waited in line could wait for ever, for the room of the value that it replaces.
	return capacity.Request{Waits: !t.config.FailFast && e.role != refresh, UnusedSince: never}
}

// A member is an entry as a capacity.Member. Its methods are called under the table's mutex.
type member entry

func (m *member) Start() { m.table.startLocked((*entry)(m)) }

func (m *member) TurnAway() {
	t := m.table
	t.totals.Failures++
	err := fmt.Errorf("%w: the table is at its capacity of %d, and no value is idle", outcome.ErrFull, t.config.Capacity)
	t.failLocked((*entry)(m), failedWith(err), err)
}

// MayEvict keeps a refresh from evicting the value that must serve until it has opened.
func (m *member) MayEvict(victim capacity.Member) bool {
	return m.role != refresh || victim.(*member).key != m.key
}

func (m *member) Evict(lastUse minheap.Rank) (ending bool) {
	e, t := (*entry)(m), m.table
	if e.has(fastLeave) {
		t.disableFastLeaveLocked(e)
		if used := e.lastUsedLocked(); e.Holders() == 0 && lastUse.Before(used) {
			e.set(fastLeave)
			e.room.Idle(used)
			return false
		}
	}
	ending = t.endIfUnwantedLocked(e)
	if ending {
		t.totals.Evictions++
	}
	return ending
}
