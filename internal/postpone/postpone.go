// Package postpone puts releases off.
package postpone

import (
	"context"
	"slices"
	"sync"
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
}

// Counted is a Releaser for which only the last release does anything. Of two
// pending releases the earlier then has no effect, so only the later is kept.
type Counted interface {
	// Leave gives up one share, unless it is the last.
	Leave() bool
	Delayed() *Slot
}

// A Slot is where a Counted keeps its pending releases. They are kept there
// since DelayedRelease(memo(key), d) is a new resource on every call.
type Slot struct{ set atomic.Pointer[set] }

// set holds one pending release for each pair of clock and owner.
type set struct {
	mu      sync.Mutex
	pending []*pending
}

func (s *Slot) get() *set {
	if s.set.Load() == nil {
		s.set.CompareAndSwap(nil, new(set))
	}
	return s.set.Load()
}

// Wrap returns held with its release put off.
func Wrap(held core.Held, config *Config) core.Held {
	if held.Releaser != nil {
		held.Releaser = &delayed{held, config}
	}
	return held
}

type delayed struct {
	held   core.Held
	config *Config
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

func (s *set) runAll() {
	s.mu.Lock()
	all := slices.Clone(s.pending)
	s.mu.Unlock()
	for _, p := range all {
		p.run()
	}
}

// Postpone puts the release off, unless it must be done now.
func (d *delayed) Postpone(ctx context.Context, exit error) bool {
	c := d.config
	if d.held.Loss.Fired() || c.Owner.Flushing() {
		return false
	}
	r := request{ctx, exit, c.Clock.Now().Add(c.Delay), c.Handler}
	counted, _ := d.held.Releaser.(Counted)
	var s *set
	if counted != nil {
		s = counted.Delayed().get()
	} else {
		s = new(set)
	}

	s.mu.Lock()
	for _, p := range s.pending {
		if p.owner == c.Owner && timing.Same(p.clock, c.Clock) && counted.Leave() {
			if !r.due.Before(p.due) {
				p.request = r
			}
			s.mu.Unlock()
			return true
		}
	}
	timer := new(timing.Timer)
	p := &pending{set: s, held: d.held, clock: c.Clock, owner: c.Owner, request: r, timer: timer}
	job, mayWait := c.Owner.Adopt(func() { go p.run() })
	if !mayWait {
		s.mu.Unlock()
		job.Finish(nil, nil)
		return false
	}
	p.job = job
	p.loss.Listen(d.held.Loss, func(error) { go p.run() })
	s.pending = append(s.pending, p)
	s.mu.Unlock()

	timer.Start(c.Clock, c.Delay, p.timerFired)
	return true
}

// request is what one release asked for.
type request struct {
	ctx     context.Context
	exit    error
	due     time.Time
	handler outcome.Handler
}

type pending struct {
	set   *set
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
	now := p.clock.Now()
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
	s.pending = slices.DeleteFunc(s.pending, func(other *pending) bool { return other == p })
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
	signal.Label(p.ctx)
	p.held.Finish(new(signal.Apart(p.ctx)), core.Exit{Err: p.exit}, func(err error) { p.job.Finish(err, p.handler) })
}
