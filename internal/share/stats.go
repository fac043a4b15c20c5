package share

import (
	"iter"
	"time"
)

// Stats is the representation of tenure.Stats, which documents it.
type Stats struct {
	Opening, Active, Idle, Closing, Waiting   int
	Opens, Joins, Failures, Evictions         uint64
	Waited                                    time.Duration
	BackingOff                                int
	Backoffs, Rejections, Refreshes, Restarts uint64
}

// Stats visits every key, without the mutex, to collect its joins and see whether it is idle.
func (t *Table[K, A, E]) Stats() Stats {
	idle, backingOff, now := 0, 0, t.nowIf(t.config.PauseLimit > 0)
	for _, e := range t.index.all() {
		if e.collectJoins(); e.has(joinable) && e.Holders() == 0 {
			idle++
		}
	}
	for _, s := range t.setbacks.each {
		if s.pausing(now) {
			backingOff++
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.totals
	s.Opening, s.Idle, s.Closing, s.BackingOff = t.census[opening], min(idle, t.census[open]), t.census[closing], backingOff
	s.Active, s.Joins, s.Waited = t.census[open]-s.Idle, t.joins.Load(), time.Duration(t.waited.Load())
	return s
}

// KeyInfo is the representation of tenure.KeyInfo, which documents it.
type KeyInfo struct {
	State            string
	Holders, Waiters int
	Age              time.Duration
	Refreshing       bool
}

// Keys yields each key that has an entry or is in a pause. It holds no lock while it yields.
func (t *Table[K, A, E]) Keys() iter.Seq2[K, KeyInfo] {
	return func(yield func(K, KeyInfo) bool) {
		keys := map[K]struct{}{}
		for key := range t.index.all() {
			keys[key] = struct{}{}
		}
		for key := range t.setbacks.each {
			keys[key] = struct{}{}
		}
		t.mu.Lock()
		for key := range t.refreshes {
			keys[key] = struct{}{}
		}
		t.mu.Unlock()
		for key := range keys {
			if info := t.describe(key); info.State != "" && !yield(key, info) {
				return
			}
		}
	}
}

func (t *Table[K, A, E]) describe(key K) (info KeyInfo) {
	now := t.nowIf(t.timed)
	t.mu.Lock()
	defer t.mu.Unlock()
	e, refresh := t.index.load(key), t.refreshes[key]
	for _, first := range []*entry[K, A, E]{e, refresh} {
		for ; first != nil; first = first.next {
			if first.attempt != nil {
				info.Waiters += int(first.attempt.waiters)
			}
		}
	}
	if info.Refreshing = refresh != nil; e == nil {
		e = refresh
	}
	if e == nil {
		if s := t.setbacks.load(key); s.pausing(now) {
			info.State, info.Age = "backoff", now-s.since
		}
		return info
	}
	info.Holders, info.Age = e.Holders(), max(now-e.since, 0)
	switch {
	case e.state != open:
		info.State = [...]string{queued: "waiting", opening: "opening", closing: "closing"}[e.state]
	case e.held.Loss.Fired():
		info.State = "lost"
	case info.Holders == 0:
		info.State = "idle"
	default:
		info.State = "held"
	}
	return info
}
