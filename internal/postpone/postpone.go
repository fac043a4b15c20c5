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
	"slices"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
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
// than the rest of the use. So a shared value keeps the first that is built on it, for those who
// ask for the same.
func New[A, E any](inner core.Node[A, E], c *Config) core.Node[A, E] {
	shared, ok := inner.(interface{ Delayed() *Slot })
	if !ok || c.Base != nil {
		return &node[A, E]{inner: inner, config: *c}
	}
	kept := &shared.Delayed().get().node
	n, _ := kept.Load().(*node[A, E])
	if n == nil || !n.config.same(c) {
		n = &node[A, E]{inner: inner, config: *c}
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
	inner  core.Node[A, E]
	config Config
	last   atomic.Pointer[delayed] // of a Counted, whose holders can all have the same one
}

func (n *node[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	a, held, fail := core.Acquire(ctx, env, n.inner)
	if held.Releaser == nil {
		return a, held, fail
	}
	d := n.last.Load()
	if d == nil || held.Releaser != d.held.Releaser {
		d = &delayed{held: core.Held{Releaser: held.Releaser, Loss: held.Loss}, config: &n.config}
		if d.parts, d.hash = sharesOf(held.Releaser); d.parts != nil && d.hash == 0 {
			n.last.Store(d)
		}
	}
	held.Releaser = d
	return a, held, nil
}

// delayed is the Releaser of a value whose release is to be put off. It is never changed.
type delayed struct {
	held   core.Held
	config *Config
	parts  []part // nil unless it can be merged
	hash   uint64
}

func (d *delayed) Release(ctx context.Context, exit core.Exit) error {
	if d.Postpone(ctx, exit.Err) {
		return nil
	}
	if counted, ok := d.held.Releaser.(Counted); ok && d.held.Loss.Fired() {
		counted.Delayed().get().runAll() // so that a caller, not the handler, gets the close's outcome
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
	if p := s.findLocked(d); p != nil {
		if d.giveUp(); !due.Before(p.due) {
			p.values, p.exit, p.due, p.handler = values, exit, due, c.Handler
		}
		s.mu.Unlock()
		return true
	}
	timer := new(timing.Timer)
	p := &pending{set: s, delayed: d, values: values, exit: exit, due: due, handler: c.Handler, timer: timer}
	job, mayWait := c.Owner.Adopt(func() { go p.run() })
	if !mayWait {
		s.mu.Unlock()
		job.Finish(nil, nil)
		return false
	}
	p.job = job
	p.loss.Listen(p.held.Loss, func(error) { go p.run() })
	s.putLocked(d.hash, append(s.getLocked(d.hash), p))
	s.mu.Unlock()

	timer.Start(c.Clock, c.Delay, p.timerFired)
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
		if base = p.Base(); base == nil {
			return ctx
		}
	}
	return base
}

type pending struct {
	*delayed
	set *set

	// Guarded by the set's mutex until run has begun. The first four are those of the request
	// that is due last.
	values  context.Context
	exit    error
	due     time.Time
	handler outcome.Handler
	timer   *timing.Timer // nil once run has begun
	job     *tasks.Job
	loss    signal.Listener
}

// timerFired releases, or waits again if a later request has been merged in.
func (p *pending) timerFired() {
	now := timing.After(p.config.Clock, 0)
	p.set.mu.Lock()
	left := p.due.Sub(now)
	if p.timer == nil || left <= 0 {
		p.runAndUnlock()
		return
	}
	timer := new(timing.Timer)
	p.timer = timer
	p.set.mu.Unlock()
	timer.Start(p.config.Clock, left, p.timerFired)
}

func (p *pending) run() {
	p.set.mu.Lock()
	p.runAndUnlock()
}

func (p *pending) runAndUnlock() {
	s, timer := p.set, p.timer
	p.timer = nil
	s.putLocked(p.hash, slices.DeleteFunc(s.getLocked(p.hash), func(other *pending) bool { return other == p }))
	counted, ok := p.held.Releaser.(Counted)
	left := timer != nil && ok && counted.Leave()
	s.mu.Unlock()
	if timer == nil {
		return
	}
	timer.Stop()
	p.loss.Stop()
	if left {
		p.job.Finish(nil, nil) // a loss is for those who still hold the value to report
		return
	}
	ctx := new(signal.Apart(p.values))
	signal.Label(ctx)
	p.held.Finish(ctx, core.Exit{Err: p.exit}.By(p.config.Owner.Deadline()), func(err error) { p.job.Finish(err, p.handler) })
}
