package delayed

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
	"github.com/tenure/tenure/internal/waitgraph"
)

// A request is what one holder asks of a release that it puts off.
type request struct {
	by     *Delayed
	values context.Context
	exit   error
	due    time.Time
}

// A pending release waits for its timer.
type pending struct {
	*Delayed
	set *set

	// Guarded by the set's mutex until run has begun.
	request               // of those merged into it, the one that is due last
	timer   *timing.Timer // nil once run has begun
	job     *tasks.Job
	loss    signal.Listener
}

// startAndUnlock makes the release of d pending, unless its owner is closing.
func (s *set) startAndUnlock(d *Delayed, r request) (started bool) {
	timer := new(timing.Timer)
	p := &pending{set: s, Delayed: d, request: r, timer: timer}
	job, mayWait := d.config.Owner.Adopt(func() { go p.run() })
	if !mayWait {
		s.mu.Unlock()
		job.Finish(nil, nil)
		return false
	}
	p.job = job
	p.loss.Listen(p.held.Loss, func(error) { go p.run() })
	s.addLocked(p)
	s.mu.Unlock()

	timer.Start(d.config.Clock, d.config.Delay, p.timerFired)
	return true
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

// run does the release now, unless that has begun.
func (p *pending) run() {
	p.set.mu.Lock()
	p.runAndUnlock()
}

func (p *pending) runAndUnlock() {
	s, timer := p.set, p.timer
	if timer == nil {
		s.mu.Unlock()
		return
	}
	p.timer = nil
	s.removeLocked(p)
	// Leave under the mutex. Otherwise runSingles could miss p while p is still a holder.
	counted, ok := p.held.Releaser.(Counted)
	left := ok && counted.Leave()
	s.mu.Unlock()

	timer.Stop()
	p.loss.Stop()
	if left {
		p.job.Finish(nil, nil) // a loss is for those who still hold the value to report
		return
	}
	ctx := new(contexts.BackgroundOf(p.values))
	if p.job != nil {
		// The owner's release waits for this one, which must not wait for that in turn.
		ctx.Work = &waitgraph.Work{Shared: true}
		p.job.Runs(ctx.Work)
	}
	contexts.Label(ctx)
	p.held.Finish(ctx, core.Exit{Err: p.exit}.By(p.config.Owner.Deadline()), func(err error) { p.job.Finish(err, p.by.config.Handler) })
}
