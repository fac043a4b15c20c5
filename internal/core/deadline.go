package core

import (
	"context"
	"fmt"

	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// Running notes that the release is waiting for what, until done is called, so that a
// deadline can name it. what is a function of the user's, or a description.
func (exit Exit) Running(what any) (done func()) {
	if exit.Deadline == nil {
		return func() {}
	}
	name := exit.Observed
	return exit.Deadline.Track(exit.Err, func() string {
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
	if exit.Deadline != nil {
		defer exit.Running(what)()
		var union *signal.Union
		stop, union = signal.AnyOf(stop, exit.Deadline.Passed)
		defer union.Cut()
	}
	return g.Drain(ctx, tasks.Ending{Failed: exit.Err, Stop: stop, For: exit.For}, queue)
}

// Unwinding returns held as it is to be released if the acquisition fails.
func (env Env) Unwinding(held Held) Held {
	if env.bound == nil || held.Releaser == nil {
		return held
	}
	return (*env.bound)(held)
}

// Bounded returns an Env in which whatever a failure releases is first passed through bound,
// so that a deadline holds for those closes too.
func (env Env) Bounded(bound func(Held) Held) Env {
	outer := Env{bound: env.bound}
	env.bound = new(func(held Held) Held { return outer.Unwinding(bound(held)) })
	return env
}
