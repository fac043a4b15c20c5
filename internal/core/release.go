package core

import (
	"context"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/term"
)

// A Releaser ends one activation. It is called once, through [Held.Release].
type Releaser interface {
	// Release may be given a live context, that of the use which is ending. It
	// detaches it before user code sees it.
	Release(ctx context.Context, exit Exit) error
}

// ReleaseFunc is a Releaser made of a function.
type ReleaseFunc func(ctx context.Context, exit Exit) error

// Release calls f.
func (f ReleaseFunc) Release(ctx context.Context, exit Exit) error { return f(ctx, exit) }

// Held is what keeps an acquired value open. The zero Held keeps nothing. A wrapper
// replaces the Releaser and passes the rest on, which is nil for most resources.
//
// Held, Env and Exit have four words each. The compiler keeps no larger struct in registers,
// and a fifth word makes every use much slower.
type Held struct {
	Releaser Releaser
	Loss     *signal.Signal // fires if the value is lost
	inside   *inside
}

// inside is the rarely needed part of a Held. Like the loss, it travels up from any part of a composite. It is never changed.
type inside struct {
	observedSet *contexts.ObservedSet
	tasks       *tasks.Set
	term        term.Term
}

// ObservedSet returns the observed activations inside h.
func (h Held) ObservedSet() *contexts.ObservedSet {
	if h.inside == nil {
		return nil
	}
	return h.inside.observedSet
}

// Tasks returns what the release of h waits for.
func (h Held) Tasks() *tasks.Set {
	if h.inside == nil {
		return nil
	}
	return h.inside.tasks
}

// Term returns when all that h holds is due for a refresh, and when it expires.
func (h Held) Term() term.Term {
	if h.inside == nil {
		return nil
	}
	return h.inside.term
}

// WithTerm returns h with another Term.
func (h Held) WithTerm(t term.Term) Held {
	if t != h.Term() {
		h.inside = &inside{h.ObservedSet(), h.Tasks(), t}
	}
	return h
}

// With returns h with another ObservedSet and other Tasks.
func (h Held) With(observedSet *contexts.ObservedSet, set *tasks.Set) Held {
	if observedSet != h.ObservedSet() || set != h.Tasks() {
		h.inside = &inside{observedSet, set, h.Term()}
	}
	return h
}

// Empty forgets all of h but its Loss, which others may go on reading.
func (h *Held) Empty() { h.Releaser, h.inside = nil, nil }

// Release releases h, and returns what exit did not know yet: losses, and the failures
// and panics of the closes.
//
// This is where a close's exit is decided. To what the caller passes, it adds the loss of
// h and of anything that h rests on, as they stand now. What is stacked below h is in the
// exit. What an enclosing Use holds shows as the cause of ctx. If the release has overrun
// a deadline, its caller has reported a failure, so that is the exit too.
func (h Held) Release(ctx context.Context, exit Exit) (err error) {
	if h.Loss.Fired() || exit.below.Fired() {
		err = outcome.Join(h.Loss.Err(), exit.below.Err())
	}
	if h.Releaser == nil {
		return err
	}
	if ctx.Err() != nil {
		err = outcome.Join(err, outcome.Losses(context.Cause(ctx)))
	}
	exit.Err = outcome.Join(err, exit.Err)
	if d := exit.Deadline(); d != nil {
		if exit.Err == nil {
			exit.Err = d.Passed.Err()
		}
		defer exit.trackLosses(h.Loss, err)()
	}

	returned := false
	defer func() {
		if returned {
			return
		}
		if abnormal := outcome.Abnormal(recover()); outcome.Exiting(abnormal) {
			exit.get().goexitErrors.Add(err)
		} else {
			err = outcome.Join(err, abnormal)
		}
	}()
	failed := h.Releaser.Release(ctx, exit)
	returned = true
	return outcome.Join(err, failed)
}

// releaseOwing is Release for a caller who has yet to return exit.Err. It saves that
// error if a close exits the goroutine.
func (h Held) releaseOwing(ctx context.Context, exit Exit) error {
	returned := false
	defer func() {
		if !returned {
			exit.get().goexitErrors.Add(exit.Err)
		}
	}()
	err := h.Release(ctx, exit)
	returned = true
	return err
}

// Finish is Release for a goroutine that has nothing else to do for h: done gets the
// outcome even if the goroutine exits.
func (h Held) Finish(ctx context.Context, exit Exit, done func(error)) {
	own := &struct {
		exitDetails
		outcome.GoexitErrors
	}{exitDetails: *exit.get()}
	own.goexitErrors, exit.details = &own.GoexitErrors, &own.exitDetails
	outcome.Finally(
		func() error { return h.Release(ctx, exit) },
		func(err error) { done(outcome.Join(err, own.Close())) },
	)
}

// A Closer is user code that closes an A. If it shows the exit to that code, it passes the
// result through outcome.AddedToExit.
type Closer[A any] interface {
	Close(ctx context.Context, a A, exit error) error
	// Origin returns the user's function, for [Exit.Running].
	Origin(a A) any
}

// Opened returns the Held that closes a.
func Opened[A any](a A, closer Closer[A]) Held {
	return Held{Releaser: &opened[A]{value: a, closer: closer}}
}

// opened is the only allocation of a plain use: it is also the close's context.
type opened[A any] struct {
	ctx    contexts.Detached
	value  A
	closer Closer[A]
}

func (o *opened[A]) Release(ctx context.Context, exit Exit) error {
	o.ctx.Values = ctx
	if exit.Deadline() != nil {
		return o.closeBy(exit)
	}
	return o.closer.Close(&o.ctx, o.value, exit.Err)
}

func (o *opened[A]) closeBy(exit Exit) error {
	defer exit.Running(o.closer.Origin(o.value))()
	ctx, end := exit.Deadline().Bound(&o.ctx)
	defer end()
	return o.closer.Close(ctx, o.value, exit.Err)
}
