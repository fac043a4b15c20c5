package core

import (
	"context"
	"fmt"

	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// Deadline returns the deadline of the release, or nil.
func (exit Exit) Deadline() *deadline.Deadline { return exit.get().deadline }

// By returns exit with the deadline d, which may be nil.
func (exit Exit) By(d *deadline.Deadline) Exit {
	if d == exit.Deadline() {
		return exit
	}
	return exit.with(func(e *exitDetails) { e.deadline = d })
}

// Inside returns exit for the closes of the observed resource with the given name.
func (exit Exit) Inside(name *string) Exit {
	if exit.Deadline() == nil {
		return exit
	}
	return exit.with(func(e *exitDetails) { e.observed = name })
}

// Running notes that the release is waiting for what, until done is called, so that a
// deadline can name it. what is a function of the user's, or a description.
func (exit Exit) Running(what any) (done func()) {
	if exit.Deadline() == nil {
		return func() {}
	}
	name := exit.get().observed
	return exit.Deadline().Track(func() string {
		if name != nil {
			return fmt.Sprintf("%s (in %q)", describe(what), *name)
		}
		return describe(what)
	})
}

// Drain waits for the tasks of g, as a release that is told exit must; see [tasks.Group.Drain].
// what is as for Running.
func (exit Exit) Drain(ctx context.Context, g *tasks.Group, queue tasks.Queue, what any) error {
	stop := exit.below
	if exit.Deadline() != nil {
		defer exit.Running(what)()
		var union *signal.Union
		stop, union = signal.AnyOf(stop, exit.Deadline().Passed)
		defer union.Cut()
	}
	return g.Drain(ctx, tasks.Ending{Failed: exit.Err, Stop: stop, For: exit.get().waiting}, queue)
}

// trackLosses has an overrun report what is lost by then, until done is called: the value that is
// being released, whose signal is own, and what it rests on. known are the losses so far.
func (exit Exit) trackLosses(own *signal.Signal, known error) (done func()) {
	if own == nil && exit.below == nil && known == nil {
		return func() {}
	}
	below := exit.below
	return exit.Deadline().TrackLosses(func() error { return outcome.Join(known, outcome.Join(own.Err(), below.Err())) })
}

// ReleaseWithin releases h on another goroutine, and waits for that no longer than limit. What goes
// wrong after an overrun goes to handler.
func (h Held) ReleaseWithin(ctx context.Context, exit Exit, limit deadline.Limit, handler outcome.Handler) error {
	d, end := limit.Nested(exit.Deadline())
	defer end()
	go h.Finish(ctx, exit.HandOver(h).By(d), func(err error) {
		// The caller reports the losses that it knew of, and that of what h rests on.
		handler.Report(outcome.Unreported(d.Finish(err), outcome.Join(exit.Err, exit.below.Err())))
	})
	return d.Wait()
}
