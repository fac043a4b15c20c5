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

// A Node is Inner with its releases put off.
type Node[A, E any] struct {
	Inner core.Node[A, E]
	Config

	// A Node is often made for one request, so it has room for one release.
	taken atomic.Bool
	first delayed
}

// Acquire implements core.Node.
func (n *Node[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	a, held, fail := core.Acquire(ctx, env, n.Inner)
	if held.Releaser != nil {
		d := &n.first
		if n.taken.Load() || n.taken.Swap(true) {
			d = new(delayed)
		}
		d.inner, d.loss, d.config = held.Releaser, held.Loss, &n.Config
		held.Releaser = d
	}
	return a, held, fail
}

type delayed struct {
	inner  core.Releaser
	loss   *signal.Signal
	config *Config
}

// take empties d, which its Node may keep alive, and returns what it held.
func (d *delayed) take() core.Held {
	held := core.Held{Releaser: d.inner, Loss: d.loss}
	d.inner, d.loss = nil, nil
	return held
}

func (d *delayed) Release(ctx context.Context, exit core.Exit) error {
	if d.Postpone(ctx, exit.Err) {
		return nil
	}
	if counted, ok := d.inner.(Counted); ok && d.loss.Fired() {
		counted.Delayed().get().runAll() // so that a caller, not the handler, gets the close's outcome
	}
	return d.take().Release(ctx, exit)
}

// Postpone puts the release off, unless it must be done now.
func (d *delayed) Postpone(ctx context.Context, exit error) bool {
	c := d.config
	if d.loss.Fired() || c.Owner.Flushing() {
		return false
	}
	var buffer [1]part
	parts, hash := sharesOf(d.inner, buffer[:0])
	r := request{valuesFor(ctx, c, parts), exit, timing.After(c.Clock, c.Delay), c.Handler}
	var s *set
	if len(parts) > 0 {
		s = parts[0].Delayed().get()
	} else {
		s = new(set)
	}

	s.mu.Lock()
	if p := s.findLocked(hash, parts, c); p != nil {
		p.absorbLocked(d.take().Releaser, &r)
		s.mu.Unlock()
		return true
	}
	timer := new(timing.Timer)
	p := &pending{set: s, hash: hash, parts: slices.Clone(parts), clock: c.Clock, owner: c.Owner, request: r, timer: timer}
	job, mayWait := c.Owner.Adopt(func() { go p.run() })
	if !mayWait {
		s.mu.Unlock()
		job.Finish(nil, nil)
		return false
	}
	p.job, p.held = job, d.take()
	p.loss.Listen(p.held.Loss, func(error) { go p.run() })
	s.putLocked(hash, append(s.getLocked(hash), p))
	s.mu.Unlock()

	timer.Start(c.Clock, c.Delay, p.timerFired)
	return true
}

// valuesFor returns the context whose values the release is to get. A table with a base context
// does not want the request's, which a framework may have reused by then.
func valuesFor(ctx context.Context, c *Config, parts []part) context.Context {
	if c.Base != nil {
		return c.Base
	}
	base := ctx
	for _, p := range parts {
		if base = p.Base(); base == nil {
			return ctx
		}
	}
	return base
}

// request is what one release asked for.
type request struct {
	values  context.Context
	exit    error
	due     time.Time
	handler outcome.Handler
}

type pending struct {
	set   *set
	hash  uint64
	parts []part // nil unless it can be merged
	held  core.Held
	clock clock.Clock
	owner *tasks.Owner

	// Guarded by the set's mutex until run has begun.
	request
	timer *timing.Timer // nil once run has begun
	job   *tasks.Job
	loss  signal.Listener
}

// timerFired releases, or waits again if a later request has been merged in.
func (p *pending) timerFired() {
	now := timing.After(p.clock, 0)
	p.set.mu.Lock()
	left := p.due.Sub(now)
	if p.timer == nil || left <= 0 {
		p.runAndUnlock()
		return
	}
	timer := new(timing.Timer)
	p.timer = timer
	p.set.mu.Unlock()
	timer.Start(p.clock, left, p.timerFired)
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
	p.held.Finish(ctx, core.Exit{Err: p.exit, Deadline: p.owner.Deadline()}, func(err error) { p.job.Finish(err, p.handler) })
}
