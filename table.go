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

// GetWith is like Get, but if k has to be opened, r opens it in place of the table's function. As with singleflight, a
// caller who finds k open or opening shares that value, and its own r is not used.
//
// The table keeps r for as long as the value, and refreshes the value with r, even if a call of Get starts the refresh. But if
// another call of GetWith starts a background refresh, that refresh uses the r of that call.
func (t *Table[K, A, E]) GetWith(k K, r Resource[A, E]) Resource[A, E] {
	return fromNode(share.Ask[A, E](t.shared(), share.Request{Key: k, Recipe: operand("tenure.Table.GetWith", r)}))
}

// GetIfOpen is like Get, but never opens and never waits. If k has no value that can be handed
// out when the result is acquired, that fails with [ErrNotOpen].
func (t *Table[K, A, E]) GetIfOpen(k K) Resource[A, E] {
	return fromNode(share.Ask[A, E](t.shared(), share.Request{Key: k, Mode: share.IfOpen}))
}

// Peek is [Table.GetIfOpen] for a health check or a sweep. It holds the value, but does not count as a use: it starts no
// refresh, and the linger and the order of eviction stay as they were. Unlike Get of an open key, it takes the table's lock.
//
// If the linger ends during a Peek, no other Peek gets the value, and it closes when this Peek is released. But a real use in the
// meantime starts the linger again.
func (t *Table[K, A, E]) Peek(k K) Resource[A, E] {
	return fromNode(share.Ask[A, E](t.shared(), share.Request{Key: k, Mode: share.Peek}))
}

// Refresh replaces the value of k without making its users wait. It opens a new value while the old one goes on serving,
// and only then retires the old one. After a nil result, whoever acquires k gets a value whose open began after the call.
//
// If k is neither open nor opening, or has expired, Refresh opens nothing and returns nil. So nil does not prove that an open would work.
//
// If the open fails, the old value stays, and Refresh returns the failure. A new value that has already expired is a failure
// too. If ctx ends first, the open is cancelled, unless another caller is waiting for it. Once the open has succeeded, the result is
// nil even if ctx has ended.
//
//   - Concurrent calls share an open, but never one that began before the call.
//   - If k is invalidated meanwhile, the new value is discarded.
//   - Refresh ends a pause. If its open fails, that may start a new one, which callers notice only once the old value has gone.
//   - Under [WithCapacity], the new value needs room beside the old one. If no other value is idle, Refresh fails with limit.ErrFull.
//   - A refresh does not count as a use. The new value stays open for as long as the old one would have: while the old one has
//     holders, and for the linger after its last use.
//   - A shared value that rests on the old one stays as it is, unless its table has [WithCascade].
//
// The last holder of the old value closes it, waits for the close, and gets its error. The same happens after Invalidate or a loss.
// To spare requests the wait and the error, give the table DelayedRelease(x, 0) in place of x. A [Watch] goes outside that.
func (t *Table[K, A, E]) Refresh(ctx context.Context, k K) error { return t.shared().Refresh(ctx, k) }

// RefreshIf is [Table.Refresh] for code that runs in every request, as after a 401 or an unknown key ID. It does
// nothing unless k has a value for which stale returns true. stale should only look: the value may be closed while it runs.
//
// All calls for one value share one refresh, even one that is running already. If it fails, they get the failure, and the old
// value stays. If it succeeds, the old value closes as after a refresh by [WithRefreshAhead].
//
// If all its callers give up, the refresh still has the linger to finish. But if it is overdue, as docs/semantics.md defines that, it is
// cancelled when a background refresh is due, or when a caller finds no value.
//
// Unlike Refresh, RefreshIf never ends a pause: during one it returns the last failure. Nothing limits how often it succeeds. So if
// outsiders can make stale true, stale must also check the value's age. In a stack of tables, call it on each, from the bottom up.
func (t *Table[K, A, E]) RefreshIf(ctx context.Context, k K, stale func(A) bool) error {
	if stale == nil {
		return errNilStale
	}
	return share.RefreshIf[A, E](ctx, t.shared(), k, stale)
}

var errNilStale = errors.New("tenure.Table.RefreshIf: nil function")

// Invalidate retires the current value of k, or the open that is running for it, and returns at once. Those who hold the
// value or wait for it keep it, and it closes when they are done. Newcomers get a fresh value without waiting for them, so for a while k
// has two. Invalidate also ends a pause of [WithFailureBackoff] or [RetryAfter].
//
// It reaches a table with [WithCascade] and a holder with [WhileValid], even if they have an older value of k.
func (t *Table[K, A, E]) Invalidate(k K) { t.shared().Invalidate(k) }

// InvalidateIf is like Invalidate, but only if k has a value for which broken returns true. It reports whether this call
// retired the value, and only then ends a pause. Unlike Invalidate, it does not reach what rests on an older value of k.
//
// Use it when many holders may find one value broken. If each tests for its own value, none of them retires the next value or
// discards a refresh. broken should only compare: the value may be closed while it runs.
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
