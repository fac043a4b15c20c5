package service

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// A program is one call of Run.
type program struct {
	grace    deadline.Limit
	deadline *deadline.Deadline

	stop        signal.Signal // ends the start, or the holding
	failing     signal.Signal // the start has failed, and begins to release what it had got
	failedFirst atomic.Bool   // that happened before any request to stop

	graceOnce sync.Once
	stopTimer func() // set in graceOnce
}

func newProgram(grace deadline.Limit) *program {
	p := &program{grace: grace, deadline: deadline.New(), stopTimer: func() {}}
	// Run returns at an overrun. A start that went on would open things that nobody closes.
	new(signal.Listener).Forward(p.deadline.Passed, &p.stop)
	new(signal.Listener).Listen(&p.failing, func(error) {
		p.failedFirst.Store(!p.stop.Fired())
		p.startGrace()
	})
	return p
}

// env returns the Env for the start. A step that fails inside Do or Retry has not yet failed the start,
// so the grace of the whole is not running. Its closes get a grace of their own, or they could hang unseen.
func (p *program) env() core.Env {
	return core.Env{Abort: &p.stop}.WithFailureSignal(&p.failing).Under(p.deadline, p.grace)
}

func (p *program) startGrace() {
	p.graceOnce.Do(func() { p.stopTimer = p.grace.Start(p.deadline) })
}

// end is called when Run returns.
func (p *program) end() {
	p.graceOnce.Do(func() {}) // or a timer could still be started
	p.stopTimer()
	p.stop.Fire(tasks.ErrStopped)
}

// stopWith makes the end of ctx a request to stop, until forget is called.
func (p *program) stopWith(ctx context.Context) (forget func() bool) {
	ask := func() {
		p.startGrace()
		p.stop.Fire(tasks.ErrStopped)
	}
	ctx = contexts.WellBehaved(ctx)
	if ctx.Err() != nil {
		ask() // before the start, so that nothing is opened
	}
	// A goroutine that waited for a ctx from outside a synctest bubble would stop the clock inside it.
	return context.AfterFunc(ctx, ask)
}

// hold keeps held until there is a reason to stop, and then releases it.
func (p *program) hold(ctx context.Context, held core.Held) {
	select {
	case <-p.stop.Done():
	case <-held.Loss.Done():
	}
	p.startGrace()
	held.Finish(ctx, core.Exit{}.By(p.deadline), p.finish)
}

// finish gives err to Run, or to the log if Run has returned.
func (p *program) finish(err error) { outcome.Log(p.deadline.Finish(err)) }
