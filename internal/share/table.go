// Package share is the one state machine behind Shared, Memo and Table.
//
// An entry is one attempt to open a key and, if that succeeds, one activation. It is
// never reused, so whatever refers to an entry cannot touch its successor.
//
//	queued → opening → open → closing → gone
//
// An entry that fails, or that nobody wants any more, goes to gone from queued or opening.
//
// The index has the current entry of each key, which newcomers join. Three kinds of entry
// are not in it. A successor is queued behind a current entry that is on its way out. A
// refresh opens beside the current entry, to replace it. A retired entry only waits for
// its holders to leave.
//
// Every change of state happens under the table's mutex. Whether an open entry is held or
// idle is not a state: it is the number in its count. So joining an open entry is one
// compare-and-swap, and so is leaving it, if others hold it or it is warm; see idle.go.
//
// The locks of an entry's last use, a Signal, an Owner and the wait graph may be taken under
// the mutex. Clocks, handlers and all other user code may not: they are queued as effects,
// which unlock runs.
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
	"github.com/tenure/tenure/internal/timing"
)

// Config is what the options of a table decide. A zero turns a feature off.
type Config struct {
	Clock   clock.Clock
	Handler outcome.Handler
	Owner   *tasks.Owner
	Base    context.Context // whose values opens and closes get

	Linger       time.Duration
	MaxAge       time.Duration
	Jitter       time.Duration // at most MaxAge
	RefreshAhead time.Duration // less than MaxAge
	FirstPause   time.Duration
	PauseLimit   time.Duration // at least FirstPause
	Capacity     int
	FailFast     bool

	// Measured keeps the times that Stats and Keys report, at a few clock readings for each open.
	Measured bool
	// OnWait is told when a key cannot start to open, and its result when that is over.
	OnWait func(key any, w Wait) (end func())
}

// A Counter tells how many hold an activation now.
type Counter interface{ Holders() int }

// An Order is what a table knows of an open that it is about to start.
type Order[A, E any] struct {
	Recipe  core.Node[A, E] // if a caller supplied one
	Holders Counter
	Refresh bool
}

// A Table shares the activations of a family of resources.
type Table[K comparable, A, E any] struct {
	// These do not change, so every core can keep them in its cache.
	config   Config
	timed    bool      // it needs the time even when nothing goes wrong
	counting bool      // its clock can stand still; see lastUse.order
	epoch    time.Time // instants are durations since then
	recipe   func(K, Order[A, E]) core.Node[A, E]
	index    index[K, A, E] // read freely, written under mu
	_        [64]byte

	joins  atomic.Uint64 // besides those still counted in entries
	waited atomic.Int64
	uses   atomic.Int64 // only if counting

	mu        sync.Mutex
	effects   []func() // decided under mu, to be done by unlock
	census    [gone]int
	refreshes map[K]*entry[K, A, E]
	setbacks  setbacks[K, E]
	totals    Stats // Waiting, and the totals that are not atomic

	// For a capacity.
	spares   spares[K, A, E]
	evicting ring.List[*entry[K, A, E]] // queued, each for the room of its own victim
	line     ring.List[*entry[K, A, E]] // queued, with nothing to evict
	orphans  ring.List[*entry[K, A, E]] // spares that are ending, whose room is nobody's yet
}

// New returns a table that calls recipe once for each attempt.
func New[K comparable, A, E any](recipe func(K, Order[A, E]) core.Node[A, E], config Config) *Table[K, A, E] {
	t := &Table[K, A, E]{config: config, recipe: recipe, epoch: config.Clock.Now()}
	t.index.init()
	t.timed = config.Linger > 0 || config.MaxAge > 0 || config.PauseLimit > 0 || config.Measured
	t.counting = config.Capacity > 0 && timing.CanStandStill(config.Clock, t.epoch)
	return t
}

// nowIf reads the clock only if the time is needed.
func (t *Table[K, A, E]) nowIf(needed bool) time.Duration {
	if !needed {
		return 0
	}
	return t.config.Clock.Since(t.epoch)
}

// valuesOf returns the context whose values an open or close gets, if ctx causes it.
func (t *Table[K, A, E]) valuesOf(ctx context.Context) context.Context {
	if t.config.Base != nil {
		return t.config.Base
	}
	return ctx
}

func (t *Table[K, A, E]) afterUnlockLocked(effect func()) { t.effects = append(t.effects, effect) }

func (t *Table[K, A, E]) unlock() {
	effects := t.effects
	if effects == nil {
		t.mu.Unlock()
		return
	}
	t.effects = nil
	t.mu.Unlock()
	for i := len(effects) - 1; i >= 0; i-- {
		defer effects[i]() // in order, and even if one calls Goexit
	}
}

// setTimerLocked sets *timer to call fire after d, with the mutex held, unless *timer has
// been stopped by then. What fire returns, if anything, is called without the mutex.
func (t *Table[K, A, E]) setTimerLocked(timer **timing.Timer, d time.Duration, fire func(now time.Duration) (then func())) {
	set := new(timing.Timer)
	*timer = set
	t.afterUnlockLocked(func() {
		set.Start(t.config.Clock, d, func() {
			now := t.nowIf(true)
			t.mu.Lock()
			defer t.unlock()
			if *timer != set {
				return
			}
			*timer = nil
			if then := fire(now); then != nil {
				t.afterUnlockLocked(then)
			}
		})
	})
}

func (t *Table[K, A, E]) stopTimerLocked(timer **timing.Timer) {
	if *timer != nil {
		t.afterUnlockLocked((*timer).Stop)
		*timer = nil
	}
}
