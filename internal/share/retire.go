package share

// Invalidate retires the current entry of key, whatever its state, and any refresh of it.
// It ends a pause.
func (t *Table[K, A, E]) Invalidate(key K) {
	if checkKey(key) != nil {
		return
	}
	t.mu.Lock()
	defer t.unlock()
	t.forgetLocked(key)
	if refresh := t.refreshes[key]; refresh != nil {
		if refresh.next != nil {
			t.cancelQueuedLocked(refresh.next, nil) // there will be nothing left for it to replace
		}
		t.retireLocked(refresh)
	}
	if e := t.index.load(key); e != nil {
		t.retireLocked(e)
	}
}

// InvalidateIf retires the current entry of key if it has a value that matches.
func (t *Table[K, A, E]) InvalidateIf(key K, matches func(A) bool) bool {
	e := t.index.load(key)
	if e == nil {
		return false
	}
	t.mu.Lock()
	isOpen, value := e.state == open, e.value
	t.mu.Unlock()
	if !isOpen || !matches(value) {
		return false
	}
	t.mu.Lock()
	defer t.unlock()
	if e.state != open || e.retired {
		return false
	}
	t.forgetLocked(key)
	t.retireLocked(e)
	return true
}

// retireLocked takes e out of its place, so that newcomers neither join it nor wait for it.
func (t *Table[K, A, E]) retireLocked(e *entry[K, A, E]) {
	e.clear(joinable)
	e.collectJoins()
	e.takeKeepersLocked()
	if t.endIfSpareLocked(e) && e.state != gone && t.config.Capacity > 0 {
		t.orphans.PushBack(&e.extraLocked().place)
	}
	t.vacateLocked(e)
}
