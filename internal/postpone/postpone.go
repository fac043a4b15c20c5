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
}

// Acquire implements core.Node.
func (n *Node[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	a, held, fail := core.Acquire(ctx, env, n.Inner)
	if held.Releaser != nil {
		held.Releaser = &delayed{held.Releaser, held.Loss, &n.Config}
	}
	return a, held, fail
}

type delayed struct {
	inner  core.Releaser
	loss   *signal.Signal
	config *Config
}

func (d *delayed) held() core.Held { return core.Held{Releaser: d.inner, Loss: d.loss} }

func (d *delayed) Release(ctx context.Context, exit core.Exit) error {
	if d.Postpone(ctx, exit.Err) {
		return nil
	}
	if counted, ok := d.inner.(Counted); ok && d.loss.Fired() {
		counted.Delayed().get().runAll() // so that a caller, not the handler, gets the close's outcome
	}
	return d.held().Release(ctx, exit)
}

// Postpone puts the release off, unless it must be done now.
func (d *delayed) Postpone(ctx context.Context, exit error) bool {
	c := d.config
	if d.loss.Fired() || c.Owner.Flushing() {
		return false
	}
	var buffer [4]part
	parts, hash := sharesOf(d.inner, buffer[:0])
	r := request{valuesFor(ctx, c, parts), exit, timing.Now(c.Clock).Add(c.Delay), c.Handler}
	var s *set
	if len(parts) > 0 {
		s = parts[0].Delayed().get()
	} else {
		s = new(set)
	}

	s.mu.Lock()
	if p := s.findLocked(hash, parts, c); p != nil {
		p.absorbLocked(d.inner, r)
		s.mu.Unlock()
		return true
	}
	timer := new(timing.Timer)
	p := &pending{set: s, hash: hash, parts: slices.Clone(parts), held: d.held(), clock: c.Clock, owner: c.Owner, request: r, timer: timer}
	job, mayWait := c.Owner.Adopt(func() { go p.run() })
	if !mayWait {
		s.mu.Unlock()
		job.Finish(nil, nil)
		return false
	}
	p.job = job
	p.loss.Listen(d.loss, func(error) { go p.run() })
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
	if len(parts) > 0 && !slices.ContainsFunc(parts, func(p part) bool { return p.Base() == nil }) {
		return parts[0].Base()
	}
	return ctx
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
	now := timing.Now(p.clock)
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
