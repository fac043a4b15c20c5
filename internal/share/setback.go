package share

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/timing"
)

// A setback is what a table remembers of a key whose last attempt failed or took too long.
// It is not an entry, so it takes no room. It is replaced and never changed, so it can be
// read without the mutex.
type setback[K comparable, E any] struct {
	key          K
	fail         *outcome.Failure[E] // what callers get during the pause
	since, until time.Duration       // the pause
	ceiling      time.Duration       // the pause before its jitter, which the next one doubles
	patience     time.Duration       // of the next attempt

	forgetAt time.Duration
	place    ring.Node[*setback[K, E]]
	memory   *memory[K, E]
	notice   notice
}

func (s *setback[K, E]) pausing(now time.Duration) bool {
	return s != nil && s.fail != nil && now < s.until
}

// A memory has setbacks that are all kept equally long. So they are forgotten in the order in
// which they came, and one timer does for all of them.
type memory[K comparable, E any] struct {
	list  ring.List[*setback[K, E]]
	timer *timing.Timer
}

type setbacks[K comparable, E any] struct {
	byKey            atomic.Pointer[xsync.Map[K, *setback[K, E]]] // nil while there are none
	failed, overtime memory[K, E]
}

func (all *setbacks[K, E]) load(key K) (s *setback[K, E]) {
	if byKey := all.byKey.Load(); byKey != nil {
		s, _ = byKey.Load(key)
	}
	return s
}

func (all *setbacks[K, E]) each(yield func(K, *setback[K, E]) bool) {
	if byKey := all.byKey.Load(); byKey != nil {
		byKey.Range(yield)
	}
}

// noteFailureLocked counts the failure of e's attempt, and starts a pause.
func (t *Table[K, A, E]) noteFailureLocked(e *entry[K, A, E], fail *outcome.Failure[E], now time.Duration) {
	if !fail.OnlyCanceled() {
		t.totals.Failures++
		t.pauseLocked(e, fail.Uncanceled(), now)
	}
}

// noteLossLocked starts a pause if e was lost soon after it opened. A server that accepts
// connections and then drops them is as much in trouble as one that refuses them.
func (t *Table[K, A, E]) noteLossLocked(e *entry[K, A, E], now time.Duration) {
	if e.state == open && e.held.Loss.Fired() && now-e.since < t.config.PauseLimit && t.config.PauseLimit > 0 && !e.extra.blamed {
		e.extra.blamed = true
		t.pauseLocked(e, &outcome.Failure[E]{Err: e.held.Loss.Err()}, now)
	}
}

func (t *Table[K, A, E]) pauseLocked(e *entry[K, A, E], fail *outcome.Failure[E], now time.Duration) {
	if t.config.PauseLimit == 0 || e.retired {
		return
	}
	s := &setback[K, E]{key: e.key, fail: fail, since: now, ceiling: t.config.FirstPause}
	if x := e.extra; x != nil && x.ceiling > 0 {
		s.ceiling = timing.Doubled(x.ceiling, t.config.PauseLimit)
	}
	pause := timing.Jittered(s.ceiling)
	s.until = timing.Later(now, pause)
	t.totals.Backoffs++
	// A key that nobody has tried for a whole limit after its pause is quiet.
	t.rememberLocked(s, &t.setbacks.failed, timing.Later(t.config.PauseLimit, t.config.PauseLimit), now)
	if t.config.OnWait != nil {
		t.afterUnlockLocked(func() { s.notice.begin(t.config.OnWait(s.key, Wait{ForBackoff, pause, fail.Fold()})) })
	}
	if e.next != nil && !e.refresh {
		t.totals.Rejections += uint64(e.next.attempt.waiters)
		t.cancelQueuedLocked(e.next, fail)
	}
}

// endPauseLocked forgets the failures of key, but not that its opens are slow.
func (t *Table[K, A, E]) endPauseLocked(key K) {
	if s := t.setbacks.load(key); s != nil && s.fail != nil {
		t.forgetLocked(key)
	}
}

// rememberPatienceLocked leaves word for the next attempt at e's key, which may come much later.
func (t *Table[K, A, E]) rememberPatienceLocked(e *entry[K, A, E], patience, now time.Duration) {
	s := &setback[K, E]{key: e.key, patience: patience, ceiling: e.extraLocked().ceiling}
	t.rememberLocked(s, &t.setbacks.overtime, t.basePatience(), now)
}

func (t *Table[K, A, E]) rememberLocked(s *setback[K, E], m *memory[K, E], keep, now time.Duration) {
	t.forgetLocked(s.key)
	if t.setbacks.byKey.Load() == nil {
		t.setbacks.byKey.Store(xsync.NewMap[K, *setback[K, E]]())
	}
	s.forgetAt, s.place.Value, s.memory = timing.Later(now, keep), s, m
	m.list.PushBack(&s.place)
	t.setbacks.byKey.Load().Store(s.key, s)
	if m.timer == nil {
		t.forgetDueLocked(m, now)
	}
}

func (t *Table[K, A, E]) forgetDueLocked(m *memory[K, E], now time.Duration) {
	for first := m.list.Front(); first != nil; first = m.list.Front() {
		if left := first.Value.forgetAt - now; left > 0 {
			t.setTimerLocked(&m.timer, left, func(now time.Duration) func() {
				t.forgetDueLocked(m, now)
				return nil
			})
			return
		}
		t.forgetLocked(first.Value.key)
	}
}

func (t *Table[K, A, E]) forgetLocked(key K) {
	all := &t.setbacks
	s := all.load(key)
	if s == nil {
		return
	}
	all.byKey.Load().Delete(key)
	if s.memory.list.Remove(&s.place); s.memory.list.Front() == nil {
		t.stopTimerLocked(&s.memory.timer)
	}
	if all.failed.list.Front() == nil && all.overtime.list.Front() == nil {
		all.byKey.Store(nil)
	}
	if t.config.OnWait != nil {
		t.afterUnlockLocked(s.notice.end)
	}
}

// A notice is a wait that an observer has been told of. It is begun and ended without the
// table's mutex, so the end may come first.
type notice struct {
	mu   sync.Mutex
	over bool
	done func()
}

func (n *notice) begin(done func()) {
	n.mu.Lock()
	over := n.over
	n.done = done
	n.mu.Unlock()
	if over {
		done()
	}
}

func (n *notice) end() {
	n.mu.Lock()
	done := n.done
	n.over = true
	n.mu.Unlock()
	if done != nil {
		done()
	}
}
