package tasks

import (
	"cmp"
	"context"
	"errors"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// An Ending is what a drain needs to know about the use that is ending.
type Ending struct {
	Failed error          // why the use failed, or nil
	Stop   *signal.Signal // fires if the tasks must not go on, as when what they use is lost
	For    Runner         // a goroutine that handed the release over, and waits for it
}

// A Queue is the part of a group that has tasks which have not started.
type Queue interface {
	// Abort follows the cancellation of the group.
	Abort(cause error)
	// Help is called before each wait of a drain, and returns false to let it wait. If
	// holdingUp is true, the releasing goroutine is one that the queue is short of.
	Help(holdingUp bool) bool
}

// Drain waits for the tasks of g, and ends it. It cancels them first if the use failed,
// or later if ctx ends or end.Stop fires. It does not wait for a task that is itself
// doing the release. queue may be nil.
//
// If a use that seemed to succeed has left work undone, Drain returns why.
func (g *Group) Drain(ctx context.Context, end Ending, queue Queue) error {
	own := g.runBy(end.For)
	g.floor.Store(int64(own))
	interrupt := func(cause error) {
		if g.Cancel(cause); queue != nil {
			queue.Abort(cause)
		}
	}
	if end.Failed != nil {
		interrupt(end.Failed)
	}
	if !g.end(own) {
		g.wait(ctx, end.Stop, own, interrupt, queue)
	}
	stopped, undone := outcome.Canceled(ctx), g.undone.Load()
	if undone {
		stopped = outcome.CanceledOrDone(ctx)
	}
	if stopped != nil {
		g.Cancel(stopped)
	}
	if end.Failed != nil || !undone {
		return nil
	}
	if cause := context.Cause(g.Ctx); errors.Is(cause, context.DeadlineExceeded) || outcome.Losses(cause) != nil {
		return cause
	}
	return outcome.Canceled(g.Ctx)
}

// end ends g if only own tasks are left.
func (g *Group) end(own int) bool {
	tasks := int64(own) * oneTask
	return g.state.CompareAndSwap(tasks, tasks|ended)
}

func (g *Group) wait(ctx context.Context, stop *signal.Signal, own int, interrupt func(error), queue Queue) {
	defer signal.WorkOf(ctx).MustWaitFor(&g.Work).End()
	if done := ctx.Done(); done != nil {
		g.useOver.Store(done)
	}
	defer whenStopped(ctx, stop, interrupt)()

	returned := false
	defer func() {
		if !returned { // a task that was helped called Goexit, and the rest must still be seen to
			g.wait(ctx, stop, own, interrupt, queue)
		}
	}()
	for changed := g.Changes(); !g.end(own); changed = g.Changes() {
		if queue == nil || !queue.Help(own > 0) {
			<-changed
		}
	}
	returned = true
}

// whenStopped calls f when ctx ends or stop fires: at once if that has happened, and
// otherwise on a new goroutine. The result prevents that call, or waits for it.
func whenStopped(ctx context.Context, stop *signal.Signal, f func(cause error)) (end func()) {
	if ctx.Done() == nil && stop == nil {
		return func() {}
	}
	either, called := signal.New(ctx, stop, nil), make(chan struct{})
	call := func() {
		defer close(called)
		f(cmp.Or(stop.Err(), outcome.Ended(either)))
	}
	if outcome.CanceledOrDone(either) != nil {
		call()
		return either.End
	}
	prevent := context.AfterFunc(either, call)
	return func() {
		prevented := prevent()
		if !prevented {
			<-called
		}
		either.End()
	}
}
