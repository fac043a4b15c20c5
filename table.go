package tenure

import (
	"time"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
)

// A Table is a [Memo] that can also be invalidated and measured. It is safe for
// concurrent use, and has nothing to close: see [WithScope] for what lingers.
type Table[K comparable, A, E any] struct {
	table *share.Table[K, A, E]
	get   func(K) Resource[A, E]
}

// NewTable returns a Table of the resources that f makes.
func NewTable[K comparable, A, E any](f func(K) Resource[A, E], opts ...Option) *Table[K, A, E] {
	c := configure("tenure.NewTable", true, opts)
	c.TimeWaits = true
	table := newTable("tenure.NewTable", f, c)
	return &Table[K, A, E]{table, getter(table)}
}

func (t *Table[K, A, E]) checked() *Table[K, A, E] {
	outcome.Require(t.table != nil, "tenure.Table", "not made by NewTable")
	return t
}

// Get returns the shared resource for k. It acquires nothing, and the result can
// be kept: it always stands for whichever activation of k is current.
func (t *Table[K, A, E]) Get(k K) Resource[A, E] { return t.checked().get(k) }

// Invalidate retires the current activation of k, or the attempt at one, and
// returns at once. Those who hold it or wait for it keep it, and it closes when
// they are done. Newcomers get a fresh one without waiting for them, so for a
// while k has more than one activation.
func (t *Table[K, A, E]) Invalidate(k K) { t.checked().table.Invalidate(k) }

// InvalidateIf is like Invalidate, but only if k has a value for which broken
// returns true, and reports whether this call retired it. When many holders find
// one value broken, each can ask whether it is theirs, and none will retire its
// successor. broken should only compare: the value may be closed while it runs.
func (t *Table[K, A, E]) InvalidateIf(k K, broken func(A) bool) bool {
	outcome.Require(broken != nil, "tenure.Table.InvalidateIf", "nil function")
	return t.checked().table.InvalidateIf(k, broken)
}

// Stats returns the table's figures. It takes time in the number of keys, and does
// not hold up the table's users.
func (t *Table[K, A, E]) Stats() Stats { return Stats(t.checked().table.Stats()) }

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
}
