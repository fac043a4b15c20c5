// Package share is the one state machine behind Shared, Memo and Table.
//
// An entry is one attempt and, if that succeeds, one activation. It is never
// reused, so whatever refers to an entry cannot touch its successor.
//
//	queued → opening → held ⇄ idle
//	   ↓        ↓       ↓      ↓
//	   ↓        ↓       closing
//	   ↓        ↓          ↓
//	   └────────┴──────→ gone
//
// An open that finishes with nobody waiting goes straight to idle or closing.
//
// Every transition happens under the table's mutex. Joining a held entry, and
// leaving one that others still hold, are not transitions: each is one
// compare-and-swap. The locks of a Signal, an Owner and the wait graph may be
// taken under the mutex. Clocks, handlers and all other user code may not.
package share

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/tasks"
)

// Config is what the options of a table decide. Zero means no limit.
type Config struct {
	Clock    clock.Clock
	Handler  outcome.Handler
	Owner    *tasks.Owner
	Linger   time.Duration
	MaxAge   time.Duration
	Jitter   time.Duration // at most MaxAge
	Capacity int
	FailFast bool
	// TimeWaits keeps Stats.Waited, at two clock readings for each wait.
	TimeWaits bool
}

// A Counter tells how many hold an activation now.
type Counter interface{ Holders() int }

// A Table shares the activations of a family of resources.
type Table[K comparable, A, E any] struct {
	config Config
	epoch  time.Time // instants are durations since then
	recipe func(K, Counter) core.Node[A, E]
	index  index[K, A, E] // read freely, written under mu

	joins  atomic.Uint64 // besides those still counted in entries
	waited atomic.Int64

	mu        sync.Mutex
	effects   []func() // decided under mu, to be done by unlock
	census    [gone]int
	spares    ring.List[*entry[K, A, E]] // that nobody holds or waits for, the oldest first
	queue     ring.List[*entry[K, A, E]] // waiting for room
	queued    int                        // the length of queue
	evicting  int                        // entries that are ending to make room
	waiting   int
	opens     uint64
	failures  uint64
	evictions uint64
}

// New returns a table that calls recipe once for each attempt.
func New[K comparable, A, E any](recipe func(K, Counter) core.Node[A, E], config Config) *Table[K, A, E] {
	t := &Table[K, A, E]{config: config, recipe: recipe}
	t.index.init()
	if t.expires() || config.TimeWaits {
		t.epoch = config.Clock.Now()
	}
	return t
}

func (t *Table[K, A, E]) expires() bool { return t.config.Linger > 0 || t.config.MaxAge > 0 }

// nowIf reads the clock only if the time is needed.
func (t *Table[K, A, E]) nowIf(needed bool) time.Duration {
	if !needed {
		return 0
	}
	return t.config.Clock.Since(t.epoch)
}

func (t *Table[K, A, E]) afterUnlockLocked(effect func()) { t.effects = append(t.effects, effect) }

func (t *Table[K, A, E]) unlock() {
	if t.effects == nil {
		t.mu.Unlock()
		return
	}
	effects := t.effects
	t.effects = nil
	t.mu.Unlock()
	for _, effect := range effects {
		effect()
	}
}

// Getter returns the function that gives the resource for a key. An entry is a node
// for its key for ever, even after it is gone, which saves an allocation and a
// lookup while it is there.
func (t *Table[K, A, E]) Getter() func(K) core.Node[A, E] {
	return func(key K) core.Node[A, E] {
		if e := t.index.load(key); e != nil {
			return e
		}
		return &keyed[K, A, E]{t, key}
	}
}

type keyed[K comparable, A, E any] struct {
	table *Table[K, A, E]
	key   K
}

func (k *keyed[K, A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	if err := checkKey(k.key); err != nil {
		return core.Fail[A](outcome.Faulted[E](err))
	}
	return k.table.acquire(ctx, env, k.key)
}

// Invalidate retires the current entry of key, whatever its state.
func (t *Table[K, A, E]) Invalidate(key K) {
	if e := t.index.load(key); e != nil {
		t.mu.Lock()
		t.retireLocked(e)
		t.unlock()
	}
}

// InvalidateIf retires the current entry of key if it has a value that matches.
func (t *Table[K, A, E]) InvalidateIf(key K, matches func(A) bool) bool {
	e := t.index.load(key)
	if e == nil {
		return false
	}
	t.mu.Lock()
	open, value := e.open(), e.Value
	t.mu.Unlock()
	if !open || !matches(value) {
		return false
	}
	t.mu.Lock()
	defer t.unlock()
	return e.open() && t.retireLocked(e)
}

// retireLocked takes e out of the index, so that newcomers neither join it nor
// wait for it. It reports whether e was there.
func (t *Table[K, A, E]) retireLocked(e *entry[K, A, E]) bool {
	if e.retired() || e.state == gone {
		return false
	}
	e.Set(Retired)
	e.collectJoins()
	if e.spare() {
		t.evictLocked(e)
	}
	t.vacateLocked(e)
	return true
}

// vacateLocked gives the place of e in the index to its successor, if any.
func (t *Table[K, A, E]) vacateLocked(e *entry[K, A, E]) {
	next := e.next
	t.index.store(e.key, next)
	if next != nil {
		e.next, next.attempt.behind = nil, nil
		t.admitLocked(next)
	}
}
