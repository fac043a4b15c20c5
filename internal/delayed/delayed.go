// Package delayed puts releases off, for DelayedRelease.
//
// A release that is put off is pending: it has a timer, and no goroutine. It is done early
// if its value is lost or its owner closes.
//
// A busy service puts off a release of the same shared value for every request. Only the
// last of those can close anything, so they are merged into one; see merge.go.
package delayed

import (
	"context"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

// Config says how long releases wait, and who answers for them.
type Config struct {
	Delay   time.Duration
	Clock   clock.Clock
	Handler outcome.Handler
	Owner   *tasks.Owner
	Base    context.Context // whose values the releases get, or nil
}

// New returns inner with its releases put off.
//
// DelayedRelease(memo(key), d) is built for each request, and allocating a node would take longer
// than the rest of the use. So a shared value keeps the first node that is built on it, and later
// calls with the same Config get that.
func New[A, E any](inner core.Node[A, E], c *Config) core.Node[A, E] {
	shared, ok := inner.(interface{ DelaySlot() *Slot })
	if !ok || c.Base != nil {
		return &Node[A, E]{Inner: inner, Delayer: Delayer{config: *c}}
	}
	kept := &shared.DelaySlot().get().node
	n, _ := kept.Load().(*Node[A, E])
	if n == nil || !n.Delayer.config.same(c) {
		n = &Node[A, E]{Inner: inner, Delayer: Delayer{config: *c}}
		kept.CompareAndSwap(nil, n)
	}
	return n
}

func (c *Config) same(other *Config) bool {
	// Functions cannot be compared, but the value of one is a pointer, and equal pointers are one function.
	identity := func(h *outcome.Handler) unsafe.Pointer { return *(*unsafe.Pointer)(unsafe.Pointer(h)) }
	return c.Delay == other.Delay && c.Owner == other.Owner && identity(&c.Handler) == identity(&other.Handler) && timing.Same(c.Clock, other.Clock)
}

// A Node is Inner with its releases put off. It is exported for the short cut in share.Use.
type Node[A, E any] struct {
	Inner   core.Node[A, E]
	Delayer Delayer
}

// Acquire implements core.Node.
func (n *Node[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
	a, held, fail := core.Acquire(ctx, env, n.Inner)
	if held.Releaser != nil {
		held.Releaser = n.Delayer.Delay(held)
	}
	return a, held, fail
}

// A Delayer is the part of a Node that does not depend on its types.
type Delayer struct {
	config Config
	last   atomic.Pointer[Delayed] // of a shared value, whose holders can all use the same one
}

// Delay returns the Releaser that puts off the release of held.
func (r *Delayer) Delay(held core.Held) *Delayed {
	if d := r.last.Load(); d != nil && d.held.Releaser == held.Releaser {
		return d
	}
	d := &Delayed{held: core.Held{Releaser: held.Releaser, Loss: held.Loss}, config: &r.config}
	d.parts, d.hash = sharesOf(held.Releaser)
	d.base = d.baseContext()
	if d.parts == nil {
		return d
	}
	d.mergeInto = d.parts[0].DelaySlot().get()
	if d.hash == single {
		r.last.Store(d)
	}
	return d
}

// Delayed is the Releaser of a value whose release is to be put off. It is never changed.
type Delayed struct {
	held   core.Held
	config *Config
	base   context.Context // whose values the release gets, or nil for those of the holder

	// These are zero unless the release can be merged.
	parts     []part
	hash      uint64
	mergeInto *set
}

// Release implements core.Releaser.
func (d *Delayed) Release(ctx context.Context, exit core.Exit) error {
	putOff := d.TryDelay(ctx, exit.Err)
	if putOff {
		return nil
	}
	if counted, ok := d.held.Releaser.(Counted); ok && d.held.Loss.Fired() {
		// Let the pending releases go first, so that this caller is the last holder and gets the close's error.
		counted.DelaySlot().get().runSingles()
	}
	return d.held.Release(ctx, exit)
}

// TryDelay puts the release off, unless it must be done now.
func (d *Delayed) TryDelay(ctx context.Context, exit error) bool {
	c := d.config
	if d.held.Loss.Fired() || c.Owner.Flushing() {
		return false
	}
	values, s, due := d.base, d.mergeInto, timing.After(c.Clock, c.Delay)
	if values == nil {
		values = ctx
	}
	if s == nil {
		s = new(set)
	}

	s.mu.Lock()
	p := s.findLocked(d)
	if p == nil {
		return s.startAndUnlock(d, request{d, values, exit, due})
	}
	d.giveUp()
	if !due.Before(p.due) {
		p.by, p.values, p.exit, p.due = d, values, exit, due
	}
	s.mu.Unlock()
	return true
}

// baseContext returns the context whose values the release is to get, or nil for the holder's. Tables that
// all have a base context do not want the holder's, which a framework may have reused by then.
func (d *Delayed) baseContext() (base context.Context) {
	if d.config.Base != nil {
		return d.config.Base
	}
	for _, p := range d.parts {
		base = p.Base()
		if base == nil {
			return nil
		}
	}
	return base
}
