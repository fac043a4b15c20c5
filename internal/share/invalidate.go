package share

// Invalidate retires the current entry of key, whatever its state, and any refresh of it.
// It ends a pause, and resets the patience.
func (t *Table) Invalidate(key any) {
	if checkKey(key) != nil {
		return
	}
	t.lock()
	defer t.unlock()
	if refresh := t.refreshes[key]; refresh != nil {
		if refresh.successor != nil {
			t.endAttemptLocked(refresh.successor, nil, nil) // there will be nothing left for it to replace
		}
		t.retireAndEndLocked(refresh)
	}
	if e := t.index.load(key); e != nil {
		t.retireAndEndLocked(e)
	}
	t.backoff.Forget(key) // last, because retiring an attempt makes backoff remember its patience
}

// invalidateIf retires the current value of key if it matches. read is called with its entry under the
// mutex, to copy the value. matches is the user's code, and is called without the mutex.
func (t *Table) invalidateIf(key any, read func(*entry), matches func() bool) bool {
	if checkKey(key) != nil {
		return false
	}
	t.lock()
	e := t.currentLocked(key)
	isOpen := e != nil && e.state == open
	if isOpen {
		read(e)
	}
	t.unlock()
	if !isOpen || !matches() {
		return false
	}

	t.lock()
	defer t.unlock()
	if t.currentLocked(key) != e || e.state != open {
		return false
	}
	t.retireAndEndLocked(e)
	t.endPauseLocked(key)
	t.backoff.Forget(key)
	return true
}

// retireAndEndLocked retires e, and ends it unless someone holds it or waits for it.
func (t *Table) retireAndEndLocked(e *entry) {
	t.retireLocked(e)
	t.endIfUnwantedLocked(e)
}
