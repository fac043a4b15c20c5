package share

type role uint8

const (
	unlisted role = iota
	current
	refresh
	successor
)

// currentLocked returns the current entry of key, or nil. It first retires a value that has expired,
// and starts to close that value if it is idle.
func (t *Table) currentLocked(key any) *entry {
	e := t.index.load(key)
	if e == nil {
		return nil
	}
	t.reviewLocked(e)
	if e.role == current {
		return e
	}
	t.endIfUnwantedLocked(e)
	return t.index.load(key) // its successor, if it had one
}

// reviewLocked acts on what has happened to a current value since the table last looked: its expiry
// or its loss. If nobody holds e, the caller must start its close.
func (t *Table) reviewLocked(e *entry) {
	if e.state != open || e.role != current {
		return
	}
	switch e.conditionAt(t.now) {
	case expired:
		t.retireLocked(e)
	case lost:
		t.noteLossLocked(e)
	}
}

// retireLocked unlists e, so that newcomers neither get its value nor wait for it. If nobody wants
// e, the caller must close or cancel it.
func (t *Table) retireLocked(e *entry) {
	e.clear(joinable)
	t.disableFastLeaveLocked(e)
	e.collectJoins()
	if e.unwanted() {
		e.room.Ending()
	}
	t.unlistLocked(e)
	t.noteRetiredLocked(e)
}

// unlistLocked takes away the role of e, if it has one.
func (t *Table) unlistLocked(e *entry) {
	switch e.role {
	case successor:
		e.attempt.leavePredecessorLocked()
	case current, refresh:
		if !e.served {
			t.backoff.EndAttempt(e.key, e.history, t.patientLinger(e), t.now.elapsed)
		}
		if a := e.attempt; a != nil && a.background() {
			a.plan.old.life.lastTryTook = t.now.elapsed - e.since
		}
		t.vacateLocked(e)
	}
	e.role = unlisted
}

// vacateLocked passes the role of e, which is current or refresh, to its successor or to nobody.
// The caller gives e another role.
func (t *Table) vacateLocked(e *entry) {
	next := e.successor
	t.listLocked(e.key, e.role, next)
	if next != nil {
		next.attempt.leavePredecessorLocked()
		t.queueForRoomLocked(next)
	}
}

// listLocked makes e the current entry or the refresh of key. If e is nil, the key has none.
func (t *Table) listLocked(key any, as role, e *entry) {
	if e != nil {
		e.role = as
	}
	switch {
	case as == current:
		t.index.store(key, e)
	case e != nil && t.refreshes == nil:
		t.refreshes = map[any]*entry{key: e}
	case e != nil:
		t.refreshes[key] = e
	default:
		delete(t.refreshes, key)
		if len(t.refreshes) == 0 {
			t.refreshes = nil // a map does not shrink
		}
	}
}

// queueBehindLocked makes e the successor of predecessor.
func (t *Table) queueBehindLocked(e, predecessor *entry) {
	e.role, e.attempt.predecessor, predecessor.successor = successor, predecessor, e
	t.noteSuccessorWaitLocked(predecessor)
}

// noteSuccessorWaitLocked notes what the successor of e, if it has one, is waiting for now.
func (t *Table) noteSuccessorWaitLocked(e *entry) {
	if e.successor == nil {
		return
	}
	if e.state == open {
		// The value is lost, and its holders may take their time. Its expiry ends the wait too.
		t.reviewAtLocked(e, e.life.ends())
		return
	}
	a := e.successor.attempt
	a.blockedBy.End()
	a.blockedBy = a.operation.work.MustWaitFor(&e.operation.work)
}

func (a *attempt) leavePredecessorLocked() {
	a.blockedBy.End()
	a.predecessor.successor, a.predecessor, a.blockedBy = nil, nil, nil
	a.announceMoveLocked()
}
