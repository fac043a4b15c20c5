package share

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/capacity"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

// Config is what the options of a table decide. A zero turns a feature off.
type Config struct {
	Clock   clock.Clock
	Handler outcome.Handler
	Owner   *tasks.Owner
	Base    context.Context // whose values opens and closes get

	backoff.Policy // with the Capacity
	Linger         time.Duration
	LingerOf       func(key any) time.Duration // takes the place of Linger; it is user code
	FailFast       bool
	MaxAge         time.Duration
	Jitter         time.Duration // at most MaxAge
	RefreshAhead   time.Duration
	Cascade        bool
	Keeps          bool // it is the table of a Keep, which has one key, an Owner and a Base; see keep.go

	// OnWait is told when a key cannot start to open. Its result is called when that is over.
	OnWait func(key any, w Wait) (end func())
}

// A Table shares the values of a family of resources, by key.
type Table struct {
	// These do not change.
	config     Config
	types      types
	index      index     // read freely, written under mu
	epoch      time.Time // the table's times are durations since then
	countsUses bool      // the clock can stand still, so the time alone cannot put uses in order

	// Keeps what follows off the cache line of the above, which every use reads.
	_ [64]byte

	needsWall atomic.Bool   // some value has had its own expiry
	joins     atomic.Uint64 // besides those that are still counted in entries
	uses      atomic.Int64  // only if countsUses

	mu        sync.Mutex
	now       instant  // as lock read it
	effects   []func() // decided under mu, for unlock to do
	closes    []func() // for unlock to run after the effects, which a slow close must not hold up
	refreshes map[any]*entry
	retired   map[any][]*entry // those that publish their term, so that Invalidate can reach their followers
	inState   [gone]int        // the number of entries in each state
	totals    Stats            // Waiting, and the totals but for Joins
	rooms     *capacity.Limit  // nil without a capacity
	needRoom  []*entry         // queued, and yet to ask for room
	backoff   backoff.Keys
	sweeper   timer // makes backoff forget quiet keys

	keeper     *keeper // nil unless a Keep is being held
	keptNoMore bool    // the Keep has been released

	nextExpiredReport time.Duration // see errExpiredBeforeOpen
}

func newTable(config Config, types types, index index) *Table {
	t := &Table{config: config, types: types, index: index, epoch: config.Clock.Now()}
	t.backoff.Policy = &t.config.Policy
	if config.Capacity > 0 {
		t.rooms = capacity.New(config.Capacity)
		t.countsUses = timing.CanStandStill(config.Clock, t.epoch)
	}
	if tell := OnNew.Load(); tell != nil {
		(*tell)(t)
	}
	return t
}

// valuesOf returns the context whose values an open or close gets, if ctx causes it.
func (t *Table) valuesOf(ctx context.Context) context.Context {
	if t.config.Base != nil {
		return t.config.Base
	}
	return ctx
}

// lock takes the mutex, and sets t.now for the code that runs under it.
func (t *Table) lock() {
	now := t.readClock(t.needsWall.Load())
	t.mu.Lock()
	t.now = now
}

// unlock first starts the entries that have become able to start, so that no other code need think
// of that after each change. It then releases the mutex, and does what was left for afterwards.
func (t *Table) unlock() {
	if t.keeper != nil {
		t.keepLocked()
	}
	t.shareOutRoomLocked()
	t.scheduleSweepLocked()
	t.effects = append(t.effects, t.closes...)
	effects := t.effects
	t.effects, t.closes = nil, nil
	t.mu.Unlock()
	if effects != nil {
		runAll(effects)
	}
}

// runAll calls the functions in order, even if one of them calls Goexit.
func runAll(functions []func()) {
	for i := len(functions) - 1; i >= 0; i-- {
		defer functions[i]()
	}
}

func (t *Table) afterUnlockLocked(effect func()) { t.effects = append(t.effects, effect) }

// spawn calls f on a new goroutine, for e. If e belongs to a Keep or publishes its term, tenuretest.Advance waits for that
// goroutine, since a timer may have started it. Advance does not wait for the goroutines of other entries, which a test may leave hanging.
func (t *Table) spawn(e *entry, f func()) {
	if t.config.Keeps || e.published.Load() != nil {
		timing.Go(t.config.Clock, f)
	} else {
		go f()
	}
}

func (t *Table) reportLocked(err error) {
	if err != nil {
		t.afterUnlockLocked(func() { t.config.Handler.Report(err) })
	}
}
