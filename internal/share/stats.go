package share

import (
	"iter"
	"maps"
	"slices"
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
func (t *Table) Stats() Stats {
	idle := 0
	for e := range t.index.all {
		e.collectJoins()
		if e.has(joinable) && e.Holders() == 0 {
			idle++
		}
	}
	pausing := t.countPausing()
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.totals
	s.Opening, s.Idle, s.Closing = t.inState[opening], min(idle, t.inState[open]), t.inState[closing]
	s.Active, s.Joins = t.inState[open]-s.Idle, t.joins.Load()
	s.BackingOff = pausing
	return s
}

// countPausing reads the clock only if it must, so that a clock may call Stats on a healthy table.
func (t *Table) countPausing() int {
	t.mu.Lock()
	_, remembers := t.backoff.NextSweep()
	t.mu.Unlock()
	if !remembers {
		return 0
	}
	t.lock()
	defer t.unlock()
	_, n := t.backoff.Pausing(t.now.elapsed)
	return n
}

// KeyInfo is the representation of tenure.KeyInfo, which documents it.
type KeyInfo struct {
	State            string
	Holders, Waiters int
	Age              time.Duration
	Refreshing       bool
	Expiry           time.Time
}

// Keys yields each key that has a listed entry or is in a pause. It holds no lock while it yields.
func (t *Table) Keys() iter.Seq2[any, KeyInfo] {
	return func(yield func(any, KeyInfo) bool) {
		for key := range t.allKeys() {
			info, ok := t.describe(key)
			if ok && !yield(key, info) {
				return
			}
		}
	}
}

func (t *Table) allKeys() map[any]struct{} {
	keys := map[any]struct{}{}
	for e := range t.index.all {
		keys[e.key] = struct{}{}
	}
	t.lock()
	pausing, _ := t.backoff.Pausing(t.now.elapsed)
	others := slices.AppendSeq(slices.Collect(pausing), maps.Keys(t.refreshes))
	t.unlock()
	for _, key := range others {
		keys[key] = struct{}{}
	}
	return keys
}

func (t *Table) describe(key any) (info KeyInfo, ok bool) {
	t.lock()
	defer t.unlock()
	e := t.currentLocked(key)
	refresh := t.refreshes[key]
	info.Waiters, info.Refreshing = e.waitersLocked()+refresh.waitersLocked(), refresh != nil
	if e == nil {
		e = refresh
	}
	if e == nil {
		pause, ok := t.backoff.Pause(key, t.now.elapsed)
		return KeyInfo{State: "backoff", Age: t.now.elapsed - pause.Since}, ok
	}
	info.Holders, info.Age, info.Expiry = e.Holders(), max(t.now.elapsed-e.since, 0), e.life.endsAt()
	switch {
	case e.state == queued:
		info.State = "waiting"
	case e.state != open:
		info.State = e.state.String()
	case e.conditionAt(t.now) == lost:
		info.State = "lost"
	case info.Holders == 0:
		info.State = "idle"
	default:
		info.State = "held"
	}
	return info, true
}

// waitersLocked counts those who wait for e, which may be nil, or for its successor.
func (e *entry) waitersLocked() (n int) {
	for ; e != nil; e = e.successor {
		if e.attempt != nil {
			n += int(e.attempt.waiters)
		}
	}
	return n
}
