package tenure

import (
	"context"
	"errors"
	"iter"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/share"
)

// ErrNotOpen is the error of [Table.GetIfOpen] for a key that is not open, and of the value of a [Keep] that
// has been released. It is not a refusal, so [Fallback] sees it and [Recover] does not.
var ErrNotOpen = share.ErrNotOpen

// A Table is a [Memo] whose values can also be replaced, listed and counted. It is safe for
// concurrent use, and has nothing to close: see [WithScope] for what lingers.
//
// The zero Table is like NewTable(nil): it has no options, and opens only through GetWith.
type Table[K comparable, A, E any] struct {
	table     atomic.Pointer[share.Keyed[K]]
	hasRecipe bool
}

// NewTable returns a Table of the resources that f makes. f may be nil for a table that opens
// only through [Table.GetWith]: NewTable[string, *Conn, error](nil, opts...).
func NewTable[K comparable, A, E any](f func(K) Resource[A, E], opts ...Option) *Table[K, A, E] {
	t := &Table[K, A, E]{hasRecipe: f != nil}
	t.table.Store(newTable("tenure.NewTable", f, configure("tenure.NewTable", opts)))
	return t
}

func (t *Table[K, A, E]) shared() *share.Table {
	if t.table.Load() == nil {
		t.table.CompareAndSwap(nil, NewTable[K, A, E](nil).table.Load())
	}
	return t.table.Load().Table
}

// Get returns the shared resource for k. It acquires nothing, and the result can be kept: it
// always stands for whichever activation of k is current. Get panics if the table has no function.
func (t *Table[K, A, E]) Get(k K) Resource[A, E] {
	misuse.Require(t.hasRecipe, "tenure.Table", "not made by NewTable with a function, so use GetWith")
	return fromNode(share.Get[A, E](t.table.Load(), k))
}

// GetWith is like Get, but if k has to be opened, r opens it in place of the table's function.
// As with singleflight, a caller who finds k open or opening shares that. The table keeps r for as long as
// the value, and refreshes it with r, even if a call of Get sets the refresh off. A refresh by [WithRefreshAhead] that
// another call of GetWith sets off uses the r of that call instead.
func (t *Table[K, A, E]) GetWith(k K, r Resource[A, E]) Resource[A, E] {
	return fromNode(share.Ask[A, E](t.shared(), share.Request{Key: k, Recipe: operand("tenure.Table.GetWith", r)}))
}

// GetIfOpen is like Get, but never opens and never waits. If k has no value that can be handed
// out when the result is acquired, that fails with [ErrNotOpen].
func (t *Table[K, A, E]) GetIfOpen(k K) Resource[A, E] {
	return fromNode(share.Ask[A, E](t.shared(), share.Request{Key: k, Mode: share.IfOpen}))
}

// Peek is [Table.GetIfOpen] for a health check or a sweep. It holds the value, but does not count as a use:
// the linger and the order of eviction stay as they were. If the linger ends meanwhile, the value closes
// when the Peek lets go, and no other Peek gets it. A real use meanwhile still counts. Unlike a warm Get,
// it takes the table's lock.
func (t *Table[K, A, E]) Peek(k K) Resource[A, E] {
	return fromNode(share.Ask[A, E](t.shared(), share.Request{Key: k, Mode: share.Peek}))
}

// Refresh replaces the value of k without making anyone wait. It opens a new value while the
// old one goes on serving, and only then retires the old one. If the open fails, the old value
// stays, and Refresh returns the failure. If ctx ends first, the open is cancelled, unless
// another caller waits for it too. Once the open has succeeded, the result is nil even if ctx has ended.
//
// Concurrent calls share an open, but never one that began before the call. If k is invalidated
// meanwhile, the new value is discarded. So after a nil result, whoever acquires k gets a value
// whose open began after the call.
//
// If k is neither open nor opening, or has expired, Refresh opens nothing and returns nil. It ends a pause, and
// if its open fails may start a new one, which callers notice only once the old value has gone. A new value
// that has already expired is an error. Under [WithCapacity] the new value needs room beside the old one.
// If no other value is idle, Refresh fails with limit.ErrFull.
//
// A refresh is not a use. The new value lasts for as long as the old one would have: while that has
// holders, and for the linger after its last use.
//
// The last holder of the old value closes it, waits for that, and gets the error. So it is after Invalidate or a loss.
// To spare requests both, wrap the table's resource in [DelayedRelease] with a delay of zero, inside any [Watch].
//
// A shared value that rests on the old one stays as it is, unless its table has [WithCascade].
func (t *Table[K, A, E]) Refresh(ctx context.Context, k K) error { return t.shared().Refresh(ctx, k) }

// RefreshIf is [Table.Refresh] for code that runs in every request, as after a 401 or an unknown key ID. It does
// nothing unless k has a value for which stale returns true. stale should only look: the value may be closed while it runs.
//
// Calls for one value share one refresh, even one that is running already. When its callers have left, it has the linger to
// finish. If it fails, the old value stays. If it succeeds, the old value closes as after a refresh by [WithRefreshAhead].
//
// Unlike Refresh, it never ends a pause: during one it returns the last failure. Successes are not spaced, so if outsiders can
// make stale true, it must also test the value's age. In a stack of tables, call it on each, from the bottom up.
func (t *Table[K, A, E]) RefreshIf(ctx context.Context, k K, stale func(A) bool) error {
	if stale == nil {
		return errNilStale
	}
	return share.RefreshIf[A, E](ctx, t.shared(), k, stale)
}

var errNilStale = errors.New("tenure.Table.RefreshIf: nil function")

// Invalidate retires the current activation of k, or the attempt at one, and returns at once.
// Those who hold it or wait for it keep it, and it closes when they are done. Newcomers get a
// fresh one without waiting for them, so for a while k has more than one activation.
// Invalidate also ends a pause of [WithFailureBackoff] or [RetryAfter].
//
// It reaches a table with [WithCascade] and a holder with [WhileValid], even if those have an older value of k.
func (t *Table[K, A, E]) Invalidate(k K) { t.shared().Invalidate(k) }

// InvalidateIf is like Invalidate, but only if k has a value for which broken returns true, and
// reports whether this call retired it. When many holders find one value broken, each can ask
// whether it is theirs, and none will retire its successor or discard a refresh. broken should
// only compare: the value may be closed while it runs. If it retires the value, it ends a pause too.
func (t *Table[K, A, E]) InvalidateIf(k K, broken func(A) bool) bool {
	misuse.Require(broken != nil, "tenure.Table.InvalidateIf", "nil function")
	return share.InvalidateIf[A, E](t.shared(), k, broken)
}

// Keys yields each key that the table has when the loop starts, once and in no order, with its
// state when its turn comes. Retired activations are left out. The loop body may call the table.
func (t *Table[K, A, E]) Keys() iter.Seq2[K, KeyInfo] {
	return func(yield func(K, KeyInfo) bool) {
		for k, info := range t.shared().Keys() {
			if !yield(share.KeyAs[K](k), KeyInfo(info)) {
				return
			}
		}
	}
}

// KeyInfo describes one key of a [Table].
type KeyInfo struct {
	// State is "waiting" (for room), "opening", "held", "idle", "lost", "closing" or "backoff".
	State   string
	Holders int
	Waiters int // callers who wait for its next value
	// Age is the time since the value opened. If there is none yet, it is the time since the
	// attempt or the pause began.
	Age        time.Duration
	Refreshing bool
	// Expiry is when the table will retire the value, because of [WithMaxAge], [ValidUntil] or the latest
	// renewal of [Renewing], or else zero.
	Expiry time.Time
}

// Stats returns the table's figures. It takes time in the number of keys, and does
// not hold up the table's users.
func (t *Table[K, A, E]) Stats() Stats { return Stats(t.shared().Stats()) }

// Stats describes a [Table]: what it has now, and totals since it was made.
type Stats struct {
	Opening int // attempts that are running
	Active  int // activations that have holders
	Idle    int // activations that linger without one
	Closing int // activations that are being closed
	Waiting int // callers who wait for an open, a close or room

	Opens     uint64        // attempts that succeeded
	Joins     uint64        // acquisitions that needed no open of their own
	Failures  uint64        // attempts that failed or found no room, other than by cancellation
	Evictions uint64        // activations and abandoned opens that were ended to make room
	Waited    time.Duration // the sum of all finished waits

	BackingOff int    // keys that are in a pause now
	Backoffs   uint64 // pauses that began
	Rejections uint64 // callers who got a key's last failure, during a pause
	Refreshes  uint64 // refreshes that opened a value and put it in service
	Restarts   uint64 // opens that were cancelled because they hung
}
