package share

// adoptLocked puts e in the care of the table's owner, where it stays until it
// is gone or the owner closes. It reports whether e may still be kept waiting.
func (t *Table[K, A, E]) adoptLocked(e *entry[K, A, E]) (mayWait bool) {
	owner := t.config.Owner
	if owner == nil {
		return true
	}
	x := e.extraLocked()
	if x.job == nil {
		x.job, mayWait = owner.Adopt(e.flush)
		return mayWait
	}
	return !owner.Flushing()
}

// flush is called when the owner closes.
func (e *entry[K, A, E]) flush() {
	t := e.table
	t.mu.Lock()
	defer t.unlock()
	if !t.endIfSpareLocked(e) && (e.state == open || e.trying()) {
		e.extra.job.Finish(nil, nil) // in use again, so no longer the owner's concern
		e.extra.job = nil
	}
}
