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
		t.invalidateLocked(refresh)
	}
	if e := t.index.load(key); e != nil {
		t.invalidateLocked(e)
	}
	for _, e := range t.retired[key] {
		t.markInvalidatedLocked(e)
	}
	t.backoff.Forget(key) // last, because retiring an attempt makes backoff remember its patience
}

func (t *Table) invalidateLocked(e *entry) {
	t.markInvalidatedLocked(e)
	t.retireAndEndLocked(e)
}

// A valueTest is a test of the user's, in two steps. read copies the value of an entry, under the mutex.
// matches then calls the user's code, without it.
type valueTest struct {
	read    func(*entry)
	matches func() bool
}

// matching returns the current entry of key if it has a value that passes test, and otherwise nil.
func (t *Table) matching(key any, test valueTest) *entry {
	t.lock()
	e := t.currentLocked(key)
	isOpen := e != nil && e.state == open
	if isOpen {
		test.read(e)
	}
	t.unlock()
	if !isOpen || !test.matches() {
		return nil
	}
	return e
}

// invalidateIf retires the current value of key if it passes test.
func (t *Table) invalidateIf(key any, test valueTest) bool {
	if checkKey(key) != nil {
		return false
	}
	e := t.matching(key, test)
	if e == nil {
		return false
	}
	t.lock()
	defer t.unlock()
	if t.currentLocked(key) != e || e.state != open {
		return false
	}
	t.invalidateLocked(e)
	t.endPauseLocked(key)
	t.backoff.Forget(key)
	return true
}

// retireAndEndLocked retires e, and ends it unless someone holds it or waits for it.
func (t *Table) retireAndEndLocked(e *entry) {
	t.retireLocked(e)
	t.endIfUnwantedLocked(e)
}
