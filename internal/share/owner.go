package share

// adoptLocked puts e in the care of the table's owner, where it stays until it is gone or the owner
// closes. It reports whether e may still be kept waiting, which it may not once the owner is closing.
func (t *Table) adoptLocked(e *entry) (mayWait bool) {
	owner := t.config.Owner
	if owner == nil {
		return true
	}
	if e.job == nil {
		e.job, _ = owner.Adopt(e.flush)
	}
	if e.operation != nil {
		e.job.Runs(&e.operation.work)
	}
	return e.job != nil && !owner.Flushing()
}

// flush is called when the owner closes.
func (e *entry) flush() {
	t := e.table
	t.lock()
	defer t.unlock()
	t.endIfUnwantedLocked(e)
	if e.state == open || e.trying() { // it is in use again, and so is no longer the owner's concern
		e.job.Finish(nil, nil)
		e.job = nil
	}
}
