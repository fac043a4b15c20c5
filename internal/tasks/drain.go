package tasks

import (
	"cmp"
	"context"
	"errors"

	"github.com/tenure/tenure/internal/contexts"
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
	// RunStranded runs one queued task that no worker would get to, and reports whether there was one. It is
	// called before each wait of a drain. onWorker says that the drain itself takes up one of the workers.
	RunStranded(onWorker bool) bool
}

// Drain waits for the tasks of g, and ends it. It cancels them first if the use failed,
// or later if ctx ends or use.Stop fires. It does not wait for a task that is itself
// doing the release. queue may be nil.
//
// If a use that seemed to succeed has left work undone, Drain returns why.
func (g *Group) Drain(ctx context.Context, use Ending, queue Queue) error {
	releasing := g.runBy(use.For)
	g.unawaited.Store(int64(releasing))
	interrupt := func(cause error) {
		g.Cancel(cause)
		if queue != nil {
			queue.Abort(cause)
		}
	}
	if use.Failed != nil {
		interrupt(use.Failed)
	}
	idle := g.tryEnd(releasing)
	if !idle {
		g.wait(ctx, use.Stop, releasing, interrupt, queue)
	}
	stopped, undone := outcome.Canceled(ctx), g.undone.Load()
	if undone {
		stopped = outcome.CanceledOrDone(ctx)
	}
	if stopped != nil {
		g.Cancel(stopped)
	}
	if use.Failed != nil || !undone {
		return nil
	}
	// Nobody cancelled after a timeout or a loss, so the error must not match context.Canceled.
	if cause := context.Cause(g.Ctx); errors.Is(cause, context.DeadlineExceeded) || outcome.Losses(cause) != nil {
		return cause
	}
	return outcome.Canceled(g.Ctx)
}

// tryEnd ends g if no task is left but those that are doing the release.
func (g *Group) tryEnd(releasing int) bool {
	tasks := int64(releasing) * oneTask
	return g.state.CompareAndSwap(tasks, tasks|ended)
}

func (g *Group) wait(ctx context.Context, stop *signal.Signal, releasing int, interrupt func(error), queue Queue) {
	defer contexts.WorkOf(ctx).MustWaitFor(&g.Work).End()
	if done := ctx.Done(); done != nil {
		g.useDone.Store(done)
	}
	defer whenStopped(ctx, stop, interrupt)()

	returned := false
	defer func() {
		if !returned { // a stranded task called Goexit, and the rest must still be seen to
			g.wait(ctx, stop, releasing, interrupt, queue)
		}
	}()
	for {
		changed := g.Changes()
		returned = g.tryEnd(releasing)
		if returned {
			return
		}
		ran := queue != nil && queue.RunStranded(releasing > 0)
		if !ran {
			<-changed
		}
	}
}

// whenStopped calls f when ctx ends or stop fires: at once if that has happened, and
// otherwise on a new goroutine. The result prevents that call, or waits for it.
func whenStopped(ctx context.Context, stop *signal.Signal, f func(cause error)) (end func()) {
	if ctx.Done() == nil && stop == nil {
		return func() {}
	}
	either, called := contexts.New(ctx, stop, nil), make(chan struct{})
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
