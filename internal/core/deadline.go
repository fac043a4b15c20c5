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
	return exit.with(func(t *terms) { t.deadline = d })
}

// Inside returns exit for the closes of the observed resource with the given name.
func (exit Exit) Inside(name *string) Exit {
	if exit.Deadline() == nil {
		return exit
	}
	return exit.with(func(t *terms) { t.observed = name })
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

// witness is called when the release of h starts under d, and its result when that ends. It tells
// d what goes wrong in between.
func (exit Exit) witness(d *deadline.Deadline, h Held) (done func(error)) {
	var own, below signal.Listener
	own.Listen(h.Loss, d.Note)
	below.Listen(exit.below, d.Note)
	return func(err error) {
		own.Stop()
		below.Stop()
		d.Note(outcome.AsExit(err))
	}
}
