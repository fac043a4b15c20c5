package share

// adoptLocked registers e with the table's owner, which is the scope of WithScope. The owner's release will then end e, and wait for
// that. adoptLocked reports whether e may still linger, which it may not once that release has begun.
func (t *Table) adoptLocked(e *entry) (mayLinger bool) {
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
