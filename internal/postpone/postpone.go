// Package postpone puts releases off, for DelayedRelease.
//
// A release that is put off is pending: it has a timer, and no goroutine. It is done early
// if its value is lost or its owner closes.
//
// A busy service puts off a release of the same shared value for every request. Only the
// last of those can close anything, so they are merged into one; see merge.go.
package postpone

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
	shared, ok := inner.(interface{ Delayed() *Slot })
	if !ok || c.Base != nil {
		return &node[A, E]{inner: inner, delayer: delayer{config: *c}}
	}
	kept := &shared.Delayed().get().node
	n, _ := kept.Load().(*node[A, E])
	if n == nil || !n.delayer.config.same(c) {
		n = &node[A, E]{inner: inner, delayer: delayer{config: *c}}
		kept.CompareAndSwap(nil, n)
	}
	return n
}

func (c *Config) same(other *Config) bool {
	// Functions cannot be compared, but the value of one is a pointer, and equal pointers are one function.
	identity := func(h *outcome.Handler) unsafe.Pointer { return *(*unsafe.Pointer)(unsafe.Pointer(h)) }
	return c.Delay == other.Delay && c.Owner == other.Owner && identity(&c.Handler) == identity(&other.Handler) && timing.Same(c.Clock, other.Clock)
}

type node[A, E any] struct {
	inner   core.Node[A, E]
	delayer delayer
}

func (n *node[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
	a, held, fail := core.Acquire(ctx, env, n.inner)
	if held.Releaser != nil {
		held.Releaser = n.delayer.delay(held)
	}
	return a, held, fail
}

// A delayer is the part of a node that does not depend on its types.
type delayer struct {
	config Config
	last   atomic.Pointer[delayed] // of a shared value, whose holders can all use the same one
}

func (r *delayer) delay(held core.Held) *delayed {
	if d := r.last.Load(); d != nil && d.held.Releaser == held.Releaser {
		return d
	}
	d := &delayed{held: core.Held{Releaser: held.Releaser, Loss: held.Loss}, config: &r.config}
	d.parts, d.hash = sharesOf(held.Releaser)
	if d.parts != nil && d.hash == single {
		r.last.Store(d)
	}
	return d
}

// delayed is the Releaser of a value whose release is to be put off. It is never changed.
type delayed struct {
	held   core.Held
	config *Config
	parts  []part // nil unless it can be merged
	hash   uint64
}

func (d *delayed) Release(ctx context.Context, exit core.Exit) error {
	postponed := d.Postpone(ctx, exit.Err)
	if postponed {
		return nil
	}
	if counted, ok := d.held.Releaser.(Counted); ok && d.held.Loss.Fired() {
		// Let the pending releases go first, so that this caller is the last holder and gets the close's error.
		counted.Delayed().get().runSingles()
	}
	return d.held.Release(ctx, exit)
}

// Postpone puts the release off, unless it must be done now.
func (d *delayed) Postpone(ctx context.Context, exit error) bool {
	c := d.config
	if d.held.Loss.Fired() || c.Owner.Flushing() {
		return false
	}
	values, due := d.valuesFor(ctx), timing.After(c.Clock, c.Delay)
	var s *set
	if d.parts != nil {
		s = d.parts[0].Delayed().get()
	} else {
		s = new(set)
	}

	s.mu.Lock()
	p := s.findLocked(d)
	if p == nil {
		return s.startAndUnlock(d, request{values, exit, due, c.Handler})
	}
	d.giveUp()
	if !due.Before(p.due) {
		p.values, p.exit, p.due, p.handler = values, exit, due, c.Handler
	}
	s.mu.Unlock()
	return true
}

// valuesFor returns the context whose values the release is to get. A table with a base context
// does not want the request's, which a framework may have reused by then.
func (d *delayed) valuesFor(ctx context.Context) context.Context {
	if d.config.Base != nil {
		return d.config.Base
	}
	base := ctx
	for _, p := range d.parts {
		base = p.Base()
		if base == nil {
			return ctx
		}
	}
	return base
}
